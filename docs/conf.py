"""Build the manual as a site, from the top folder: sphinx-build -WE -c docs . build/site

The pages are plain Markdown, so the directives that Sphinx needs are added here as they are read.
"""

import inspect
import pkgutil
import re

import jwauc

project = "jwauc"
release = jwauc.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]

# The source is the whole repository, so that a relative link means the same in both.
root_doc = "docs/index"
include_patterns = ["README.md", "docs/**.md", "notebooks/*.ipynb"]
exclude_patterns = [".*", "build", "**/.ipynb_checkpoints"]
myst_heading_anchors = 6
smartquotes_action = "D"  # Quotes stay straight, so that a value such as "half" can be copied.

nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_timeout = 600
nb_execution_show_tb = True  # An error is a warning with its traceback, which -W makes fatal.
nb_merge_streams = True
nb_output_stderr = "remove"  # Progress bars, and the warnings that results print anyway.

default_role = "py:obj"
autodoc_typehints = "none"
napoleon_use_param = False
napoleon_use_rtype = False
napoleon_custom_sections = [("Attributes", "params_style")]

html_theme = "furo"
html_title = f"jwauc {release}"
html_show_copyright = False
html_static_path = ["site/manual.css"]
html_css_files = ["manual.css"]
html_extra_path = ["site/index.html"]

SECTION = re.compile(r"^## (.+)\n(?:(?!## ).*\n)*", re.MULTILINE)
LISTED_PAGE = re.compile(r"^- \[(.+?)\]\((.+?)\)", re.MULTILINE)
LISTED_NAME = re.compile(r"^\| `(jwauc\.[\w.]+)` (.*)", re.MULTILINE)


def with_sidebar(section):
    """Make a part of the sidebar from the pages that a section of the front page lists."""
    pages = "".join(f"{title} <{path}>\n" for title, path in LISTED_PAGE.findall(section[0]))
    return f"{section[0]}\n```{{toctree}}\n:hidden:\n:caption: {section[1]}\n{pages}```\n\n"


def autodoc(name, description):
    """The directive for one row. A class gets the methods that the row writes as `method()`."""
    if not inspect.isclass(pkgutil.resolve_name(name)):
        owner = pkgutil.resolve_name(name.rpartition(".")[0])
        return f".. auto{'method' if inspect.isclass(owner) else 'function'}:: {name}\n"
    methods = re.findall(r"`(\w+)\(\)`", description)
    return f".. autoclass:: {name}\n" + "".join(f"\n   .. automethod:: {m}\n" for m in methods)


def with_docstrings(section):
    """Follow a section of the API page with the docstrings of the names in its table."""
    entries = "\n".join(autodoc(*row) for row in LISTED_NAME.findall(section[0]))
    linked = LISTED_NAME.sub(r"| {py:obj}`\1` \2", section[0])
    return f"{linked}\n```{{eval-rst}}\n{entries}```\n\n"


def add_directives(app, page, source):
    if extend := {"docs/index": with_sidebar, "docs/api": with_docstrings}.get(page):
        source[0] = SECTION.sub(extend, source[0])


def hide_constructor(app, kind, name, value, options, signature, returns):
    """Leave out the arguments of classes that only the library fills in."""
    if name == "jwauc.Estimate":
        return "(value, cov)", None
    made_by_users = name.rpartition(".")[0] in ("jwauc", "jwauc.simulate")
    received = name.endswith((".Comparison", ".Status", ".SweepResult")) or not made_by_users
    return ("", None) if kind == "class" and received else None


def setup(app):
    app.connect("source-read", add_directives)
    app.connect("autodoc-process-signature", hide_constructor)
