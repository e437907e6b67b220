"""Named checks that a part keeps its contract. In a plugin's tests:

@pytest.mark.parametrize("check", checks(MyEstimator), ids=str)
def test_contract(check):
    check()
"""

from lifeframe.testing.selection import checks

__all__ = ["checks"]
