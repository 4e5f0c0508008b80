"""A crop with its management for one year, and the day on which it hands the field to the next."""

from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from safyflux.inputs.itineraries import Itinerary
from safyflux.mapping.crop_model import CropModel
from safyflux.model.species import ESTABLISHMENT_DAYS

_LATEST_SOWING = 25
"""Days after a crop's usual date (assumption)."""


class Dates(NamedTuple):
    """Over all itineraries, in days from the first of the crop's year."""

    first_seedbed: int
    usual_seedbed: int
    usual_harvest: int
    last_harvest: int


@dataclass(frozen=True, eq=False)
class CropYear:
    model: CropModel
    itineraries: list[Itinerary]
    recurring: list[Itinerary] = field(default_factory=list)
    """The same, with the recorded operations that go wherever this crop goes."""
    cache: dict[Any, Any] = field(default_factory=dict, init=False)

    @property
    def name(self) -> str:
        return self.model.crop.name

    @property
    def lead(self) -> int:
        """The days from the model's origin to the year's first."""
        return self.model.period.start

    def day(self, when: date) -> int:
        return (when - self.model.settings.period.start).days

    @cached_property
    def dates(self) -> Dates:
        if self.model.perennial:
            return Dates(0, 0, 0, 0)
        seasons = [each.season for each in self.itineraries]
        sown = (
            self.day(each.seedbed) if each.sowing else self.day(each.season.emergence) - ESTABLISHMENT_DAYS
            for each in self.itineraries
        )
        return Dates(
            min(self.day(each.seedbed) for each in self.itineraries),
            int(np.median(list(sown))),
            int(np.median([self.day(season.harvest) for season in seasons])),
            max(self.day(season.last_harvest) for season in seasons),
        )

    @cached_property
    def overwinters(self) -> bool:
        """On any parcel, since the earliest seedbed sets the day on which all are handed over."""
        return any(each.overwinters for each in self.itineraries)

    @property
    def leaves_a_winter(self) -> bool:
        """Whether the field is free for a cover crop in the winter before it."""
        return not self.model.perennial and not self.overwinters


def handover(before: CropYear, after: CropYear, length: int) -> int:
    """The first day that is `after`'s, from the first of `before`'s year, which has `length` days."""
    seedbed, ripe = length + after.dates.first_seedbed, before.dates
    if ripe.last_harvest < seedbed:
        return max(min(seedbed, length), ripe.last_harvest + 1)
    return max((ripe.usual_harvest + length + after.dates.usual_seedbed) // 2, ripe.usual_harvest + 1)


def can_follow(before: CropYear, after: CropYear) -> bool:
    return after.model.perennial or handover(before, after, 365) <= 365 + after.dates.usual_seedbed + _LATEST_SOWING
