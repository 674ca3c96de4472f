import pytest

from binloc._core.registry.registry import METHOD_KINDS, registry
from binloc.testing import check_method

BUILT_INS = {
    f"{kind}-{name}": entry.value
    for kind in METHOD_KINDS
    for name, entry in registry().entries(kind).items()
    if entry.package == "binloc"
}


def test_the_built_ins_loaded():
    assert {"model-friis", "estimator-grid_bayes", "planner-d_optimal"} <= set(BUILT_INS)


@pytest.mark.slow
@pytest.mark.parametrize("name", BUILT_INS)
def test_every_built_in_keeps_the_contracts(name):
    check_method(BUILT_INS[name])
