import warnings

from benchmarks.coverage import (
    capped_regression,
    clean,
    fixed_k_range,
    goodness,
    hidden,
    joint,
    layers,
    lognormal,
    real,
    regression,
    return_levels,
    rich_list,
    surveys,
    top_codes_compared,
    truncation,
    wage_regressions,
)
from benchmarks.output import run
from tailreg import TailregWarning

warnings.simplefilter("ignore", TailregWarning)
run(
    {
        "real": real.real,
        "top-coded": real.top_coded,
        "logged": real.logged,
        "low-caps": real.low_caps,
        "shares": real.shares,
        "auto": clean.auto,
        "auto-top-coded": clean.top_coded,
        "false-alarms": clean.false_alarms,
        "default": clean.default,
        "methods": clean.methods,
        "errors": clean.standard_errors,
        "fixed-k": fixed_k_range.silent_misses,
        "fixed-k-one-sided": fixed_k_range.one_sided_sizes,
        "heaping": surveys.heaping,
        "design": surveys.design,
        "brackets": hidden.brackets,
        "imputation": hidden.imputation,
        "deductibles": truncation.deductibles,
        "wage-regressions": wage_regressions.wage_regressions,
        "layers": layers.layers,
        "return-levels": return_levels.return_levels,
        "rich-list": rich_list.rich_list,
        "rank-weights": rich_list.rank_weights,
        "lognormal": lognormal.lognormal,
        "compare": surveys.compare,
        "compare-top-codes": top_codes_compared.sizes,
        "goodness": goodness.goodness,
        "joint": joint.joint,
        "regression": surveys.regression,
        "covariates": regression.coverage,
        "capped-regression": capped_regression.coverage,
    }
)
