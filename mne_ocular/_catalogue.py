"""The one list of the methods. Docstrings, the command line, reports and the tests read it."""

from typing import NamedTuple


class Entry(NamedTuple):
    class_name: str
    title: str  # in a sentence
    citation: str  # in the text of a paper
    reference: str
    default_if: tuple[str, object]  # with any other value, this option runs the paper's procedure
    paper_does: str  # these two continue a sentence about each procedure
    default_does: str


# Each name is that of the method's function, and of its folder in ``_methods``.
CATALOGUE = {
    "defl": Entry(
        "DEFL",
        "iterative subspace denoising",
        "DEFL; Sameni & Gouy-Pailler, 2014",
        "Sameni, R., & Gouy-Pailler, C. (2014). An iterative subspace denoising algorithm for "
        "removing electroencephalogram ocular artifacts. Journal of Neuroscience Methods, 225, "
        "97-105. doi:10.1016/j.jneumeth.2014.01.024",
        ("threshold", "events"),
        "marks eye activity wherever the power of a reference signal exceeds a threshold, and "
        "denoises the components that are strongest there",
        "subtracts the typical waveform of each event, and shrinks what remains of it in the "
        "ocular components with a wavelet Wiener filter",
    ),
    "ssa": Entry(
        "SSA",
        "local singular spectrum analysis",
        "SSA; Teixeira et al., 2008",
        "Teixeira, A. R., Tomé, A. M., Lang, E. W., & Martins da Silva, A. (2008). Subspace "
        "techniques to remove artifacts from EEG: a quantitative analysis. Annual International "
        "Conference of the IEEE Engineering in Medicine and Biology Society. "
        "doi:10.1109/IEMBS.2008.4650185",
        ("segment_s", None),
        "decomposes each segment of each channel on its own, and removes the strongest components"
        " whatever their origin",
        "learns the components once, from those events, and removes only what exceeds the "
        "channel's background near an event",
    ),
    "rls_ica": Entry(
        "RLSICA",
        "adaptive filtering of independent components",
        "RLS-ICA; Guerrero-Mosquera & Navia Vazquez, 2009",
        "Guerrero-Mosquera, C., & Navia Vazquez, A. (2009). Automatic removal of ocular artifacts "
        "from EEG data using adaptive filtering and independent component analysis. European "
        "Signal Processing Conference.",
        ("guided", True),
        "decomposes short segments and zeroes, in each, the component that reference channels "
        "predict best",
        "uses one decomposition of the whole recording, and removes from the ocular components "
        "only what exceeds the brain's level",
    ),
    "tpe_ae": Entry(
        "TPEAE",
        "tensor product expansion with absolute error",
        "TPE-AE; Itai et al.",
        "Itai, A., Funase, A., Cichocki, A., & Yasukawa, H. A saccade-related noise reduction in "
        "EEG signals using outer product expansion with reference signal.",
        ("form", "pooled"),
        "expands the window around each saccade on its own, and subtracts the terms that it takes"
        " for the artifact",
        "learns the patterns of blinks and gaze once, from all events, and fits only their time "
        "courses in each window",
    ),
    "ewt_sca": Entry(
        "EWTSCA",
        "the empirical wavelet transform with subspace correlation",
        "EWT-SCA; Bhattacharyya et al., 2023",
        "Bhattacharyya, A., Verma, A., Ranta, R., & Pachori, R. B. (2023). Ocular artifacts "
        "elimination from multivariate EEG signal using frequency-spatial filtering. IEEE "
        "Transactions on Cognitive and Developmental Systems, 15(3), 1547-1559. "
        "doi:10.1109/TCDS.2022.3226775",
        ("guided", True),
        "selects channels by their share of slow energy, and removes the slow activity that other"
        " channels share with them",
        "takes its reference from those events, and removes from each rhythm only what exceeds "
        "the brain's level",
    ),
}
METHODS = {name: entry.class_name for name, entry in CATALOGUE.items()}
