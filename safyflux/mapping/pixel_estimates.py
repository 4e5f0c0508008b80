"""Every pixel's own budgets, with the errors of a neighbour that grew alike."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from safyflux.assimilation.quality import EMPTY
from safyflux.mapping.crop_model import CropModel
from safyflux.mapping.daily_n2o import FieldDays
from safyflux.mapping.estimation import Estimates, Fields, Settled, doubted, settle, with_errors
from safyflux.mapping.field_accounts import account
from safyflux.mapping.likeness import Groups, alike, steps
from safyflux.model.lanes import Floats

_SCALED_BY = {name: name for name in ("gpp", "reco", "export", "biomass", "yield", "transpiration")}
_SCALED_BY |= dict.fromkeys(("nee", "necb", "ghg", "ghg_carbon"), "gpp")
"""An error grows with this budget. The others are taken as they are."""


class PixelEstimates(NamedTuple):
    """Every pixel is estimated, so check `modelled` before using a value."""

    settled: Settled
    quality: NDArray[np.int32]
    value: NDArray[np.float64]
    """[budget, pixel], as is `scale`, which turns its group's errors into its own."""
    scale: NDArray[np.float64]
    groups: Groups
    typical: Estimates
    daily: NDArray[np.int64]
    """[day, name in SERIES]: the weighted sum over the modelled pixels, on the lattice of `exact_sums`."""
    daily_n2o: NDArray[Any] | None
    series: Floats
    """[day, name in SERIES, pixel], if asked for."""

    @property
    def modelled(self) -> NDArray[np.bool_]:
        return self.quality & EMPTY == 0

    @property
    def sd(self) -> NDArray[np.float64]:
        return self.typical.sd.take(self.groups.of_field, -1) * self.scale


def estimate_pixels(
    model: CropModel, fields: Fields, place: NDArray[Any], weight: NDArray[np.int64], keep_series: bool = False
) -> PixelEstimates:
    """Only pixels of the same `place` share their errors."""
    settled, outcome = settle(model, fields, int(keep_series), weight)
    modelled = settled.quality & EMPTY == 0
    days, sums = FieldDays(model, settled.setting, settled.best, fields.soil), outcome.totals
    values, _, n2o = account(days, outcome, with_errors=False)
    budgets, harvest_sd = dict(zip(model.budgets, values[0], strict=True)), np.nan_to_num(settled.timing.harvest_sd)
    classes = (
        steps(budgets["biomass"], 1.5),
        steps(sums.cover_growth[0], 2.5),
        np.floor(np.log2(1 + harvest_sd / 6)),
        np.floor(6 * sums.transpiration[0] / np.maximum(sums.unstressed_transpiration[0] + 5, 1)),
        np.isnan(fields.lai).sum(axis=0) // 4,
        np.isnan(fields.soil).sum(axis=0),
        sums.harvested_biomass[0] > 0,
    )
    groups = alike(place, budgets["biomass"], modelled, *(modelled * each for each in classes))
    typical = with_errors(model, fields.take(groups.typical), settled.take(groups.typical))
    ratios = {name: groups.ratio(budgets[name]) for name in set(_SCALED_BY.values())}
    scale = np.array([ratios[_SCALED_BY[name]] if name in _SCALED_BY else np.ones(len(place)) for name in budgets])
    series = outcome.series[0] if keep_series else outcome.series
    return PixelEstimates(
        settled, doubted(settled, days, outcome), values[0], scale, groups, typical, outcome.daily, n2o, series
    )
