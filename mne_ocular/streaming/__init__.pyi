from ._blinks import Blink as Blink
from ._cleaner import StreamCleaner as StreamCleaner
