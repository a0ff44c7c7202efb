"""A regime of the standard formula, from the dated files that we ship and any of the user's."""

from pathlib import Path
from typing import Any

from flows.study.source import StudySource
from storage import limits
from storage.problems import bad_input
from storage.readers.yaml_file import read_yaml
from wpmodel.standard_formula.regime import Regime

KEY = "solvency.parameters"

_SHIPPED = Path(__file__).with_name("regimes")
_WHOLE = "eu-2016-01-01.yaml"
_AMENDMENTS = {"eu": None, "uk": "uk-2023-12-31.yaml", "eu_2027": "eu_2027-2027-01-30.yaml"}


def load_regime(source: StudySource, name: str, own_file: str | None = None) -> Regime:
    """Each file replaces what it gives of those before it. All are kept among the run's inputs."""
    paths = {f"{KEY}-eu": str(_SHIPPED / _WHOLE)}
    if amendment := _AMENDMENTS[name]:
        paths[f"{KEY}-{name}"] = str(_SHIPPED / amendment)
    if own_file:
        paths[KEY] = own_file
    data: dict[str, Any] = {}
    for key, path in paths.items():
        file = source.file(key, path, limits.STUDY_BYTES)
        document = read_yaml(file.text(), file.name)
        if not isinstance(document.data, dict):
            raise bad_input(file.name, "", "must be a mapping of keys to values")
        data = _amended(data, document.data)
    return StudySource(file.name, data, document.lines).validate(Regime, data)


def _amended(data: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Mappings are amended key by key. Anything else, such as a list, is replaced whole."""
    amended = dict(data)
    for key, value in changes.items():
        within = isinstance(value, dict) and isinstance(data.get(key), dict)
        amended[key] = _amended(data[key], value) if within else value
    return amended
