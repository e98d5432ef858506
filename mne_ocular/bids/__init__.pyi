from ._dataset import clean_dataset as clean_dataset
from ._group import summarize_dataset as summarize_dataset
