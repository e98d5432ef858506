"""The paragraph for a paper's methods section."""

from typing import Any

import pandas as pd

from .._methods.registry import make_cleaner
from .._words import counted

# For each method: its name, the citation in the text, and the reference.
_METHODS = {
    "defl": (
        "iterative subspace denoising",
        "DEFL; Sameni & Gouy-Pailler, 2014",
        "Sameni, R., & Gouy-Pailler, C. (2014). An iterative subspace denoising algorithm for "
        "removing electroencephalogram ocular artifacts. Journal of Neuroscience Methods, 225, "
        "97-105. doi:10.1016/j.jneumeth.2014.01.024",
    ),
    "ssa": (
        "local singular spectrum analysis",
        "SSA; Teixeira et al., 2008",
        "Teixeira, A. R., Tomé, A. M., Lang, E. W., & Martins da Silva, A. (2008). Subspace "
        "techniques to remove artifacts from EEG: a quantitative analysis. Annual International "
        "Conference of the IEEE Engineering in Medicine and Biology Society. "
        "doi:10.1109/IEMBS.2008.4650185",
    ),
    "rls_ica": (
        "adaptive filtering of independent components",
        "RLS-ICA; Guerrero-Mosquera & Navia Vazquez, 2009",
        "Guerrero-Mosquera, C., & Navia Vazquez, A. (2009). Automatic removal of ocular artifacts "
        "from EEG data using adaptive filtering and independent component analysis. European "
        "Signal Processing Conference.",
    ),
    "tpe_ae": (
        "tensor product expansion with absolute error",
        "TPE-AE; Itai et al.",
        "Itai, A., Funase, A., Cichocki, A., & Yasukawa, H. A saccade-related noise reduction in "
        "EEG signals using outer product expansion with reference signal.",
    ),
    "ewt_sca": (
        "the empirical wavelet transform with subspace correlation",
        "EWT-SCA; Bhattacharyya et al., 2023",
        "Bhattacharyya, A., Verma, A., Ranta, R., & Pachori, R. B. (2023). Ocular artifacts "
        "elimination from multivariate EEG signal using frequency-spatial filtering. IEEE "
        "Transactions on Cognitive and Developmental Systems, 15(3), 1547-1559. "
        "doi:10.1109/TCDS.2022.3226775",
    ),
}
_SOFTWARE = (
    "Appelhoff, S., et al. (2019). MNE-BIDS: Organizing electrophysiological data into the BIDS "
    "format and facilitating their analysis. Journal of Open Source Software, 4(44), 1896. "
    "doi:10.21105/joss.01896",
    "Gramfort, A., et al. (2013). MEG and EEG data analysis with MNE-Python. Frontiers in "
    "Neuroscience, 7, 267. doi:10.3389/fnins.2013.00267",
)


def _how(settings: dict[str, Any], table: pd.DataFrame) -> str:
    name, citation, _ = _METHODS[settings["method"]]
    defaults = make_cleaner(settings["method"])._params() | {"refit_s": None}
    changed = [
        f"{option}={value!r}"
        for option, value in (settings["options"] | {"refit_s": settings["refit_s"]}).items()
        if value != (list(d) if isinstance(d := defaults.get(option), tuple) else d)
    ]
    chosen = f"{', '.join(changed)} and otherwise default" if changed else "its default"
    return (
        f"Ocular artifacts were removed from {counted(len(table), 'recording')} of "
        f"{counted(table['subject'].nunique(), 'participant')} by a method based on {name} "
        f"({citation}), as implemented in mne-ocular {settings['version']} with {chosen} settings."
    )


def methods_text(groups: list[tuple[dict[str, Any], pd.DataFrame]], n_failed: int) -> str:
    """From each set of settings and the quality table of the recordings cleaned with it."""
    sentences = [_how(settings, table) for settings, table in groups]
    rates = pd.concat([table["blinks_per_min"] for _, table in groups])
    sentences += [
        "Each recording was fitted separately, and channels marked as bad were left unchanged.",
        f"Blinks were detected automatically, at a median of {rates.median():.1f} per minute "
        f"(range {rates.min():.1f} to {rates.max():.1f}).",
        *(
            [f"{counted(n_failed, 'further recording')} could not be processed."]
            if n_failed
            else []
        ),
        "Data were handled with MNE-Python (Gramfort et al., 2013) and MNE-BIDS (Appelhoff et al., "
        "2019).",
    ]
    references = {*_SOFTWARE, *(_METHODS[settings["method"]][2] for settings, _ in groups)}
    return "\n\n".join([" ".join(sentences), *sorted(references)]) + "\n"
