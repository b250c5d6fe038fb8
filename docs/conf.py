"""Sphinx's settings. `python -m docs.make_site` builds the site with them."""

import nwb_motorcode

project = "nwb-motorcode"
copyright = "2026, the nwb-motorcode contributors"
release = nwb_motorcode.__version__

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
default_role = "literal"

html_theme = "furo"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_copy_source = False
toc_object_entries_show_parents = "hide"

myst_heading_anchors = 4
nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_timeout = 600
nb_execution_show_tb = True
nb_merge_streams = True

autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented"
autodoc_preserve_defaults = True
# A class's fields are listed once, from its docstring.
napoleon_use_ivar = True
autodoc_default_options = {"exclude-members": "model_config, model_post_init"}
