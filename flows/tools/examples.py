"""The example studies, which ship with the product."""

import shutil
from datetime import date
from pathlib import Path

from esg.parameters import nearest
from storage.problems import bad_input

_DEPLOYMENTS = "prefect.yaml"
_EACH_QUARTER = ("policies.csv", "curve.csv")


def examples_folder() -> Path:
    """Within the package once it is installed, and beside it in a checkout."""
    package = Path(__file__).parents[1]
    return next(
        each for each in (package / "example_studies", package.parent / "examples") if each.is_dir()
    )


def example(name: str) -> Path:
    names = sorted(each.parent.name for each in examples_folder().glob("*/study.yaml"))
    if name not in names:
        raise bad_input("", "", f"there is no example '{name}'; {nearest(name, names)}")
    return examples_folder() / name


def copy_example(name: str, folder: Path) -> list[Path]:
    """No file of the user's is replaced."""
    files = (each for each in sorted(example(name).iterdir()) if each.is_file())
    return _copy({each.name: each for each in files}, folder)


def lay_out_schedule(folder: Path, quarter_end: date) -> list[Path]:
    """A folder in which both deployments run, on the example's inputs for one quarter."""
    fund, examples = example("quarter-end"), examples_folder()
    deployments = next(
        each for each in (examples / _DEPLOYMENTS, examples.parent / _DEPLOYMENTS) if each.is_file()
    )
    originals = {_DEPLOYMENTS: deployments}
    originals |= {f"fund/{each.name}": each for each in sorted(fund.iterdir()) if each.is_file()}
    originals |= {f"fund/{quarter_end}/{name}": fund / name for name in _EACH_QUARTER}
    return _copy(originals, folder)


def _copy(originals: dict[str, Path], folder: Path) -> list[Path]:
    """Each original, by the name of its copy in the folder."""
    if taken := [name for name in originals if (folder / name).exists()]:
        raise bad_input(str(folder), "", f"already has {', '.join(taken)}")
    try:
        for name, original in originals.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(original, folder / name)
    except OSError as error:
        raise bad_input(str(folder), "", f"cannot be written: {error.strerror}") from None
    return [folder / name for name in originals]
