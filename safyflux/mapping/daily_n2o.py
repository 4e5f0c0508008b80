"""The N2O methods that follow a simulated field day by day."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from safyflux.accounting.climate import KG_HA_PER_G_M2
from safyflux.inputs.itineraries import LEAD_DAYS
from safyflux.inputs.soil_defaults import filled_soil
from safyflux.mapping.crop_model import CropModel
from safyflux.model import bigaignon
from safyflux.model.lanes import WIDTH, Floats, Lanes
from safyflux.model.nitrogen import Flows, Noe, Store
from safyflux.model.nitrogen_kernel import Doses, Nitrogen, Stand
from safyflux.model.operations import Dated, dated_events
from safyflux.model.records import N2O_SERIES
from safyflux.model.simulation import Member, Setting, simulate_days, taken
from safyflux.model.soil_carbon import soil_temperature
from safyflux.model.species import ESTABLISHMENT_DAYS
from safyflux.model.texture import topsoil

_YEAR = 365
_AT_ONCE = 1056
"""Pixels, whose days take 25 MB."""
_OPEN_CANOPY = 1.0
"""An LAI above which a crop takes the nitrogen that residues release in spring (assumption)."""


def noe_of(parameters: dict[str, float]) -> Noe:
    return Noe(*(parameters[name] for name in Noe._fields))


@dataclass(frozen=True)
class FieldDays:
    """Fields' best estimates from the model's first day on. Results are [day, pixel], in kg N2O-N ha-1."""

    model: CropModel
    setting: Setting
    member: Member
    soil: Floats
    first_store: Store | None = None
    """The topsoil as an earlier year left it. Without it, NOE spins up."""

    @cached_property
    def _series(self) -> Floats:
        return simulate_days(self.setting, self.member)

    def _row(self, name: str) -> Floats:
        return np.hstack(list(self._series[:, :, N2O_SERIES.index(name)]))[:, : self.soil.shape[1]]

    @cached_property
    def _events(self) -> Dated:
        setting, member = self.setting, self.member
        return dated_events(
            setting.schedule,
            setting.itinerary,
            member.traits.emergence,
            member.site.harvest,
            range(-LEAD_DAYS, len(setting.drivers)),
        )

    def _doses(self, cn: Lanes) -> tuple[NDArray[np.intp], Floats]:
        done, work, tier1 = self._events.operations, self._events.work, self.model.factors.tier1("noe")
        kept, lost = (
            1 - tier1.volatilised_mineral,
            np.minimum(tier1.volatilised_organic * done.organic_n, work.manure_ammonium),
        )
        held = KG_HA_PER_G_M2 * done.humified_manure / cn[self._events.pixel]
        amounts = Doses(
            kept * work.ammonium,
            kept * (done.mineral_n - work.ammonium),
            work.manure_ammonium - lost,
            done.organic_n - work.manure_ammonium - held,
        )
        day, pixel = self._events[:2]
        length = len(self.setting.drivers)
        spin_up = _YEAR * (length >= _YEAR and self.first_store is None)
        # The spin-up repeats this crop's own doses, and ends on those that really preceded the first day.
        preceded = np.isin(pixel, pixel[(day < 0) & (done.mineral_n + done.organic_n > 0)])
        harvest = np.broadcast_to(self.member.site.harvest, self.soil.shape[1])[pixel]
        repeated = (day >= 0) & (day <= harvest) & (day < spin_up - LEAD_DAYS * preceded)
        given = np.flatnonzero(np.any(amounts, axis=0))
        again = given[repeated[given]]
        days, slot = np.unique(np.append(np.maximum(spin_up + day[given], 0), day[again]), return_inverse=True)
        # Days without a dose share the empty slot 0.
        slots, events = np.zeros(spin_up + length, np.intp), np.append(given, again)
        slots[days] = 1 + np.arange(len(days))
        doses = np.zeros((1 + len(days), len(amounts), len(self._series) * WIDTH), np.float32)
        np.add.at(doses.swapaxes(1, 2), (1 + slot, pixel[events]), np.array(amounts, np.float32).T[events])
        return slots, doses

    @cached_property
    def nitrogen(self) -> Nitrogen:
        own, green, site = self.model.crop.parameters, self.model.green, self.member.site
        soil, drivers = filled_soil(self.soil, own.perennial), self.setting.drivers
        cn, sowing = soil["cn"], self.member.traits.emergence - ESTABLISHMENT_DAYS

        def surplus(content: float, humification: float, carbon: float) -> Lanes:
            return KG_HA_PER_G_M2 * (content - humification * carbon / cn)

        stand = Stand(
            sowing,
            site.harvest,
            KG_HA_PER_G_M2 * own.plant_n * (1 - own.fixed_n),
            KG_HA_PER_G_M2 * green.plant_n * (1 - green.fixed_n),
            surplus(own.residue_n, own.humification, own.carbon_content),
            surplus(own.root_n, own.root_humification, own.carbon_content),
            surplus(green.residue_n, green.humification, green.carbon_content),
            surplus(green.root_n, green.root_humification, green.carbon_content),
            KG_HA_PER_G_M2 * site.humus * site.humus_rate / cn,
            site.residue_rate_scale,
        )
        layer = topsoil(soil["sand"], soil["clay"], soil["organic_carbon"], soil["ph"])
        warmth = soil_temperature(drivers.tair)
        return Nitrogen(self._series, self._doses(cn), stand, layer, drivers.rain, warmth, self.first_store)

    def last_store(self) -> Store | None:
        """At the period's end, if NOE is among the methods."""
        if "noe" not in self.model.factors.methods:
            return None
        days = self.nitrogen.run(noe_of(self.model.factors.n2o["noe"]), whole=True)
        return Store(*days[self.model.period.stop - 1, len(Flows._fields) :])

    def noe(self, parameters: dict[str, float], fertiliser_scale: Lanes = 1.0) -> NDArray[Any]:
        stand = self.nitrogen.stand._replace(fertiliser_scale=fertiliser_scale)
        return self.nitrogen._replace(stand=stand).run(noe_of(parameters))[:, 0]

    def _mean_water(self, first: NDArray[Any], pixel: NDArray[Any]) -> NDArray[Any]:
        return bigaignon.window_means(self._water, first + len(self.model.earlier_rain), pixel)

    @cached_property
    def _water(self) -> Floats:
        earlier = np.broadcast_to(self.model.earlier_rain[:, None], (len(self.model.earlier_rain), self.soil.shape[1]))
        return np.vstack([earlier, self.setting.drivers.rain[:, None] + self._row("irrigation")])

    @cached_property
    def _tillages(self) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
        """The day and pixel of each deep one, and the water before it."""
        day, pixel = (each[self._events.work.deep_tillage > 0] for each in self._events[:2])
        return day, pixel, self._mean_water(day - bigaignon.MEAN_DAYS, pixel)

    def rain_capped(self, cap: float) -> NDArray[np.bool_]:
        (day, pixel, water), period = self._tillages, self.model.period
        counted = (day > period.start - bigaignon.EFFECT_DAYS) & (day < period.stop)
        return np.isin(np.arange(self.soil.shape[1]), pixel[counted & (water > cap)])

    def _spring_releases(self) -> list[tuple[NDArray[Any], NDArray[Any], NDArray[Any]]]:
        """Before a summer crop. This year's residues stand in for last year's."""
        names = "shoot_residue", "root_residue", "cover_shoot_residue", "cover_root_residue"
        masses = (self._row(name)[-_YEAR:].sum(axis=0, dtype=float) for name in names)
        residues = KG_HA_PER_G_M2 * sum(map(np.multiply, masses, self.model.residue_nitrogen))
        releases = []
        for day in self.model.spring_days:
            bare = (self._row("lai")[day] < _OPEN_CANOPY) & (self.member.site.harvest > day)
            pixel = np.flatnonzero(bare & (self.member.traits.emergence > day - 120))
            days = np.full(len(pixel), day)
            releases.append(
                (
                    bigaignon.residue_effect(residues[pixel], self._mean_water(days, pixel)),
                    days,
                    pixel,
                )
            )
        return releases

    def bigaignon_effects(self, cap: float, fertiliser_scale: Lanes = 1.0) -> NDArray[Any]:
        """The sum of the FN of eq. 4.10."""
        done, pixels = self._events.operations, self.soil.shape[1]
        nitrogen = done.mineral_n * np.broadcast_to(fertiliser_scale, pixels)[self._events.pixel] + done.organic_n
        day, pixel, nitrogen = (each[nitrogen > 0] for each in (*self._events[:2], nitrogen))
        water, lai = self._mean_water(day, pixel), bigaignon.window_means(self._row("lai"), day, pixel)
        events = [
            (bigaignon.fertiliser_effect(nitrogen, water, lai), day, pixel),
            (bigaignon.tillage_effect(np.minimum(self._tillages[2], cap)), *self._tillages[:2]),
            *self._spring_releases(),
        ]
        effects, day, pixel = map(np.concatenate, zip(*events, strict=True))
        return bigaignon.lasting(effects, day, pixel, self._row("lai").shape)

    def _part(self, pixels: slice) -> "FieldDays":
        member, store = taken(self.member, pixels), taken(self.first_store, pixels)
        return FieldDays(self.model, self.setting.take(pixels), member, self.soil[:, pixels], store)

    def direct_n2o(self, method: str, fertiliser_scale: Lanes = 1.0) -> NDArray[Any]:
        """Over the period alone."""
        own, period, count = self.model.factors.n2o[method], self.model.period, self.soil.shape[1]
        if count > _AT_ONCE:
            parts = (slice(first, first + _AT_ONCE) for first in range(0, count, _AT_ONCE))
            return np.hstack([self._part(each).direct_n2o(method, taken(fertiliser_scale, each)) for each in parts])
        if method == "noe":
            return self.noe(own, fertiliser_scale)[period.start : period.stop]
        effects = self.bigaignon_effects(own["tillage_rain_cap"], fertiliser_scale)[period.start : period.stop]
        lengths = bigaignon.season_lengths(pd.date_range(self.model.settings.period.start, periods=len(period)))
        return bigaignon.daily_n2o(effects, lengths[:, None], own["slope"], own["intercept"])
