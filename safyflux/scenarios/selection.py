"""Which parcels each change reaches, and so the programme of every parcel under every scenario."""

from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from landcover.errors import InputError, suggest
from safyflux.scenarios.crop_years import can_follow
from safyflux.scenarios.effects import idle_levers
from safyflux.scenarios.programmes import Planner, found_programme
from safyflux.scenarios.settings import Bundle, Change, as_written
from safyflux.scenarios.study import Study
from safyflux.scenarios.variables import OWN_GHG

Mask = NDArray[np.bool_]
_SHARE_TOLERANCE = 0.05


def found_numbers(study: Study) -> NDArray[np.int64]:
    numbers = np.zeros(len(study.parcels), np.int64)
    for rows, holding in study.holdings:
        numbers[rows] = study.number_of(
            found_programme([each.year.name for each in holding.stands], study.horizon.years)
        )
    return numbers


class Selection:
    """Lays one bundle of changes over the programmes `before`."""

    def __init__(self, study: Study, planner: Planner, before: NDArray[np.int64], place: str, seed: int) -> None:
        self.study, self.planner, self.before, self.place, self.seed = study, planner, before, place, seed
        self.area = study.parcels["area_ha"].to_numpy()
        self.warnings: list[str] = []

    def _where(self, test: Any) -> Mask:
        return np.isin(self.before, [n for n in np.unique(self.before) if test(self.study.programmes[n])])

    def _eligible(self, change: Change) -> Mask:
        zones = self.study.parcels["zone"]
        for zone in change.zones or []:
            if zone not in zones.cat.categories:
                remedy = suggest(zone, zones.cat.categories) if len(zones.cat.categories) else "Give [zones] file."
                raise InputError(f"{self.place} zones: no zone is named '{zone}'. {remedy}")
        inside = zones.isin(change.zones).to_numpy() if change.zones else True
        return self._where(lambda programme: self.planner.crops_concerned(change, programme)) & inside

    def _clashing(self, first: Change, second: Change) -> Mask:
        """The parcels that cannot take both."""
        if not first.contradiction(second):
            return np.zeros(len(self.area), bool)
        concerned, always = self.planner.crops_concerned, any(each.takes_all_years for each in (first, second))
        return self._where(lambda programme: always or concerned(first, programme) & concerned(second, programme))

    def numbers(self, changes: list[Change], reached: list[Mask]) -> NDArray[np.int64]:
        kinds, kind = np.unique(np.array([self.before, *reached]), axis=1, return_inverse=True)
        numbers = []
        for before, *pulled in kinds.T:
            own = [change for change, is_pulled in zip(changes, pulled, strict=True) if is_pulled]
            numbers.append(self.study.number_of(self.planner.changed(self.study.programmes[before], own)))
        by_parcel = np.array(numbers)[kind]
        self._check_successions(by_parcel)
        return by_parcel

    def _check_successions(self, numbers: NDArray[np.int64]) -> None:
        """Those that the land was found growing are possible, whatever their dates say."""
        as_found = found_numbers(self.study)
        for rows, holding in self.study.holdings:
            found = self.planner.successions(self.study.programmes[as_found[rows[0]]])
            years = {name: each.year for name, each in self.study.typical.items()}
            years |= {stand.year.name: stand.year for stand in holding.stands}
            for number in set(numbers[rows]):
                for first, second in self.planner.successions(self.study.programmes[number]) - found:
                    if not can_follow(years[first], years[second]):
                        raise InputError(
                            f"{self.place}: {second} would be sown long before the {first} ahead of it is harvested. "
                            "Change their order, or their dates under [parameters]."
                        )

    def _savings(self, change: Change, free: Mask) -> NDArray[np.float64]:
        """A hectare's, without the carbon that manure only moves."""
        after, savings = self.numbers([change], [free]), np.zeros(len(free))
        row = list(self.study.variables).index(OWN_GHG)
        for rows, holding in self.study.holdings:
            if (own := np.flatnonzero(free[rows])).size:
                old, new = (self.study.run(holding.take(own), each[rows[own]]) for each in (self.before, after))
                savings[rows[own]] = old.values[0, row] - new.values[0, row]
        return savings

    def _drawn(self, change: Change, number: int, eligible: Mask, free: Mask) -> Mask:
        """Whole parcels in turn, up to the area nearest the share. Every scenario's nth share has the same order."""
        assert change.share
        rank = np.random.default_rng([self.seed, number]).random(len(free))
        order = np.argsort(-self._savings(change, free) if change.choose == "best" else rank, kind="stable")
        order, whole = order[free[order]], self.area[eligible].sum()
        shares = np.append(0, np.cumsum(self.area[order])) / whole
        count = int(np.argmin(np.abs(shares - change.share)))
        if abs(shares[count] - change.share) > _SHARE_TOLERANCE:
            self.warnings.append(
                f"{self.place}: whole parcels make {shares[count]:.0%} of the land, and not {change.share:.0%}."
            )
        return np.isin(np.arange(len(free)), order[:count])

    def apply(self, bundle: Bundle) -> NDArray[np.int64]:
        changes = bundle.changes
        reached = [self._eligible(change) for change in changes]
        settled = [number for number, change in enumerate(changes) if change.share is None]
        for number, change in enumerate(changes):
            if change.share and (eligible := reached[number]).any():
                free = eligible.copy()
                for other in settled:
                    free &= ~(reached[other] & self._clashing(change, changes[other]))
                # With too little land left, the contradiction is refused below.
                if (
                    self.area[free].sum() >= (change.share - _SHARE_TOLERANCE) * self.area[eligible].sum()
                    and free.any()
                ):
                    reached[number] = self._drawn(change, sum(bool(c.share) for c in changes[:number]), eligible, free)
                settled.append(number)
        for (first, ours), (second, theirs) in combinations(zip(changes, reached, strict=True), 2):
            if (both := ours & theirs & self._clashing(first, second)).any():
                raise InputError(
                    f"{self.place}: {first.contradiction(second)} on {self.area[both].sum():,.1f} ha. "
                    "Part them with `crops`, `zones` or `share`, or keep one."
                )
        numbers = self.numbers(changes, reached)
        for change, own in zip(changes, reached, strict=True):
            for lever, why in idle_levers(self.study, change, own, self.before, numbers).items():
                self.warnings.append(f"{self.place}: {as_written(lever, change.pulled)} {why}.")
        return numbers
