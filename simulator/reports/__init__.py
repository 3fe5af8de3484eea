"""Reports. A result is first reduced to small arrays, which are saved; pages and figures read only those."""
