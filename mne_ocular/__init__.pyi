from . import evaluation as evaluation
from .evaluation._compare import compare as compare
from .methods.defl import DEFL as DEFL
from .methods.defl import defl as defl
from .methods.eye_events import annotate_blinks as annotate_blinks
from .methods.eye_events import find_eye_events as find_eye_events
from .methods.registry import read_cleaner as read_cleaner
