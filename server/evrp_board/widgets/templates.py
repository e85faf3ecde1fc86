"""Fills in the HTML templates. Users' text is escaped, and can reverse no words around it."""

from jinja2 import Environment, PackageLoader, StrictUndefined

from evrp_model.labels import without_bidi_controls

_templates = Environment(
    loader=PackageLoader("evrp_board"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def rendered(name: str, **values: object) -> str:
    return without_bidi_controls(_templates.get_template(name).render(values))
