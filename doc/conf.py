"""Build with ``sphinx-build -W doc doc/_build``.

The tutorials download a few recordings, unless MNE_DATASETS_EEGBCI_PATH names a folder that has
them. Nothing else needs a network.
"""

import mne_ocular

project = "mne-ocular"
author = "The mne-ocular developers"
copyright = author
release = version = mne_ocular.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]

autodoc_typehints = "none"  # the docstrings give the types, in plainer words
# On macOS and Windows, the pages of defl and DEFL would be one file.
autosummary_filename_map = {
    f"mne_ocular.{name}": f"mne_ocular.{name}-function" for name in ("defl", "ssa")
}
numpydoc_show_class_members = False

html_theme = "pydata_sphinx_theme"
html_title = "mne-ocular"
html_show_sourcelink = False
html_theme_options = {"show_toc_level": 2, "header_links_before_dropdown": 6}
html_sidebars = {"getting_started": []}

sphinx_gallery_conf = {
    "examples_dirs": "../tutorials",
    "gallery_dirs": "auto_tutorials",
    "filename_pattern": r"\.py$",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "remove_config_comments": True,
    "abort_on_example_error": True,
}
