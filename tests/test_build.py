import re
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

import pytest

import skclustsig
from skclustsig._check_build import check_build


def test_a_clone_that_was_not_built_names_the_command(tmp_path):
    folder = tmp_path / "skclustsig" / "metrics"
    folder.mkdir(parents=True)
    (folder / "_kernel.pyx").touch()
    (folder / "_kernel.cpython-27-other.so").touch()
    with pytest.raises(ImportError) as error:
        check_build(folder.parent)
    assert f'-m pip install -e "{tmp_path}"' in str(error.value)

    (folder / f"_kernel{EXTENSION_SUFFIXES[0]}").touch()
    check_build(folder.parent)


# As in doc/contributing.rst: each imports only from those after it.
LAYERS = [
    "report",
    "plot",
    "image",
    "separation",
    "selection",
    "ustat",
    "nulls",
    "preprocessing",
    "cluster",
    "metrics",
    "datasets",
    "_valleys",
    "_adapter",
    "_solvers",
    "_geometry",
    "_engine",
    "_stats",
    "_input",
    "_typing",
]


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_one_way(layer):
    root = Path(skclustsig.__file__).parent
    sources = [*root.glob(f"{layer}.py"), *root.glob(f"{layer}/**/*.py")]
    assert sources
    for source in sources:
        statement = r"^ *(?:from|import) skclustsig\.(\w+)"
        imported = re.findall(statement, source.read_text("utf-8"), re.MULTILINE)
        assert set(imported) <= set(LAYERS[LAYERS.index(layer) :]), source
