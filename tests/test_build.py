from importlib.machinery import EXTENSION_SUFFIXES

import pytest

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
