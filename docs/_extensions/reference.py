"""A Sphinx extension: a page for each public name, and a link from each mention of one.

The public names are those in the `__all__` of the package or of one of its folders. The setting
`reference_sections` groups them by the folder that exports them.
"""

import importlib
import inspect
import pkgutil
import re
from collections import defaultdict
from pathlib import Path

from docutils import nodes
from sphinx.util.nodes import make_refnode

PACKAGE, FOLDER = "spherepam", "reference"


def public_names():
    """The shortest path of each public function and class, with it and the folder that has it."""
    package = importlib.import_module(PACKAGE)
    folders = [found.name for found in pkgutil.iter_modules(package.__path__) if found.ispkg]
    modules = [package, *(importlib.import_module(f"{PACKAGE}.{name}") for name in folders)]
    paths, homes = {}, {}
    for module in modules:
        for name in getattr(module, "__all__", ()):
            if callable(value := getattr(module, name)):
                paths.setdefault(value, f"{module.__name__}.{name}")
                homes[value] = module.__name__.rpartition(".")[2]
    return {path: (value, homes[value]) for value, path in paths.items()}


def short(path):
    return path.removeprefix(f"{PACKAGE}.")


def heading(text, line):
    return f"{text}\n{line * len(text)}\n\n"


def own_members(kind, public_classes):
    """Its documented members, except those that the page of a public base class explains."""
    bases = [base for base in kind.__mro__[1:] if base in public_classes]
    ours = [base for base in kind.__mro__ if base.__module__.startswith(PACKAGE)]
    names = dict.fromkeys(name for base in ours for name in vars(base) if name[0] != "_")
    return [
        name
        for name in names
        if name not in getattr(kind, "_fields", ())  # the docstring lists a named tuple's
        and not any(hasattr(base, name) for base in bases)
    ]


def page(path, value, public_classes):
    module, _, name = path.rpartition(".")
    text = heading(short(path), "=") + f".. currentmodule:: {module}\n\n"
    if not inspect.isclass(value):
        return text + f".. autofunction:: {name}\n"
    if bases := [public_classes[base] for base in value.__mro__[1:] if base in public_classes]:
        text += f"It has the members of ``{short(bases[0])}`` too.\n\n"
    text += f".. autoclass:: {name}\n"
    if members := own_members(value, public_classes):
        text += f"   :members: {', '.join(members)}\n"
    return text


def overview(names, sections):
    """A table for each section. The first takes the names that no other does."""
    titles = {folder: title for title, folders in sections.items() for folder in folders}
    order = list(titles)
    tables = {title: [] for title in sections}
    for path, (_, folder) in names.items():
        place = order.index(folder) if folder in order else len(order)
        tables[titles.get(folder, next(iter(sections)))].append((place, short(path)))
    text = f".. currentmodule:: {PACKAGE}\n\n"
    for title, rows in tables.items():
        listed = "".join(f"   {name}\n" for _, name in sorted(rows))
        text += heading(title, "-") + f".. autosummary::\n   :signatures: none\n\n{listed}\n"
        pages = "".join(f"   /{FOLDER}/{PACKAGE}.{name}\n" for _, name in sorted(rows))
        text += f".. toctree::\n   :hidden:\n\n{pages}\n"
    return text


def write_pages(app):
    names, folder = public_names(), Path(app.srcdir) / FOLDER
    classes = {value: path for path, (value, _) in names.items() if inspect.isclass(value)}
    files = {f"{path}.rst": page(path, value, classes) for path, (value, _) in names.items()}
    files |= {"overview.inc": overview(names, app.config.reference_sections), ".gitignore": "*\n"}
    folder.mkdir(exist_ok=True)
    for old in folder.iterdir():
        if old.name not in files:
            old.unlink()
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")


def link_targets(env):
    """The page and the anchor for each way to write a name that has only one meaning.

    A member is found with its class, as in `Problem.at` or `problem.at`. Alone it is found only
    if it is a method with several words, and outside the top level so is a function. A single
    word, such as `load` or `norm`, too often means something else.
    """
    found = defaultdict(set)
    for path, _, kind, document, anchor, priority in env.domains["py"].get_objects():
        if priority < 0:  # an alias for the private module that defines it
            continue
        *_, owner, name = path.split(".")
        spellings = {short(path)}
        if owner[0].isupper():
            spellings |= {f"{owner}.{name}", f"{owner.lower()}.{name}"}
        if kind in ("class", "exception") or (kind in ("function", "method") and "_" in name):
            spellings.add(name)
        for spelling in spellings:
            found[spelling].add((document, anchor))
    return {spelling: places.pop() for spelling, places in found.items() if len(places) == 1}


def link_names(app, tree, document):
    """Turn code such as `sp.certify(problem, x)` into a link."""
    targets = link_targets(app.env)
    for code in list(tree.findall(nodes.literal)):
        written = re.fullmatch(rf"(?:sp\.|{PACKAGE}\.)?([\w.]+)(\(.*\))?", code.astext())
        if written and written[1] in targets and _may_link(code):
            link = make_refnode(app.builder, document, *targets[written[1]], code.deepcopy())
            code.replace_self(link)


def _may_link(node):
    while (node := node.parent) is not None:
        if isinstance(node, nodes.reference | nodes.title):
            return False
    return True


def setup(app):
    app.add_config_value("reference_sections", {}, "env")
    app.connect("builder-inited", write_pages)
    app.connect("doctree-resolved", link_names)
