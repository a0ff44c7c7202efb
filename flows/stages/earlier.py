"""A finished run that is gaining cases, and what the larger run can take from it."""

import io
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

from flows.study.plan import Plan
from storage.problems import bad_input
from storage.runs import manifest as manifests
from storage.runs.folder import Folder
from storage.runs.sharded_store import ShardedStore, cannot_be_extended, finished_store
from storage.runs.zarr_files import PLAIN, ROOT, SCALAR, Layout


@dataclass(frozen=True)
class Earlier:
    """Its scenarios and validation stay where they are, and no case of it is computed again."""

    folder: Folder
    cases: Sequence[str]
    """Their fingerprints, in order."""
    projections: Mapping[str, ShardedStore]
    checksums: Mapping[str, str]
    extensions: int
    """How many times it has itself been extended."""
    desk: Folder
    """In the coordinator's memory. The larger run's small stores are made here."""
    _archives: dict[str, zipfile.ZipFile] = field(default_factory=dict, init=False, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_archives": {}}

    @classmethod
    def of(cls, home: Folder, manifest: dict[str, Any], plan: Plan, desk: Folder) -> Self:
        """A finished run may gain cases without --overwrite, since it loses nothing."""
        cases = {case.name: case.fingerprint for case in plan.cases}
        if (
            manifest["shared_fingerprint"] != plan.shared_fingerprint
            or not manifest["cases"].items() <= cases.items()
        ):
            cause = (
                "holds a finished run of other inputs or code; choose another folder, or use "
                "--overwrite"
            )
            raise bad_input(home.url, "", cause)

        def worth_reading(name: str) -> bool:
            """On object storage, projections are checked only as far as they come to be used."""
            return home.is_local or name.startswith(("scenarios/", "analyses/"))

        if damage := next(manifests.damage(home, manifest, worth_reading), None):
            raise cannot_be_extended(home, damage)
        return cls(
            home,
            list(manifest["cases"].values()),
            {
                name: finished_store(home, f"projections/{name}.zarr")
                for name in plan.projection_names
            },
            home.read_json(manifests.CHECKSUMS),
            manifest.get("extensions", 0),
            desk,
        )

    @cached_property
    def places(self) -> dict[str, int]:
        """Of its cases, by fingerprint."""
        return {identity: place for place, identity in enumerate(self.cases)}

    @property
    def next_layout(self) -> Layout:
        """For the larger run's small arrays: whichever layout its own do not have."""
        return PLAIN if self.extensions % 2 else PLAIN.other()

    def archive(self, name: str) -> zipfile.ZipFile | None:
        """One of its zip files, fetched once by each process."""
        if name in self.checksums and name not in self._archives:
            self._archives[name] = zipfile.ZipFile(io.BytesIO(self.folder.read(name)))
        return self._archives.get(name)

    def lasting_checksums(self, projections: Mapping[Any, ShardedStore]) -> dict[str, str]:
        """Those of its files that stay, unless the larger run, with these stores, rewrites them.

        Its results' and coordinates' chunks stay too, for a reader who has already opened them.
        """
        superseded = tuple(
            f"{store.name}/{array}/"
            for measure, store in self.projections.items()
            if store.layout != projections[measure].layout
            for array in store.arrays
        )

        def lasts(name: str) -> bool:
            if name.startswith(("scenarios/", "validation/")):
                return True
            in_a_store = name.startswith(("projections/", "results.zarr/"))
            always_rewritten = name.endswith((ROOT, f"/{SCALAR}"))
            return in_a_store and not always_rewritten and not name.startswith(superseded)

        return {name: digest for name, digest in self.checksums.items() if lasts(name)}
