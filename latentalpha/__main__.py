from latentalpha.cli import main

main()
