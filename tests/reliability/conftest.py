import pytest

from tests.generated_days import JUMPY, generated_days


@pytest.fixture
def days(tmp_path):
    generated_days(JUMPY, 6).write_csv(tmp_path / "days.csv")
    return tmp_path / "days.csv"
