from ._before_after import plot_blink_average as plot_blink_average
from ._before_after import plot_overlay as plot_overlay
from ._before_after import plot_spectra as plot_spectra
from ._blinks import plot_blinks as plot_blinks
from ._detection import plot_detection as plot_detection
from ._model import plot_convergence as plot_convergence
from ._model import plot_patterns as plot_patterns
from ._report import add_to_report as add_to_report
