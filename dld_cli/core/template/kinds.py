"""The four kinds of template, by the names that models and records give them."""

from typing import Any

from dld_cli.core.template.base import MeshTemplate, Template
from dld_cli.core.template.jointed import JointedTemplate
from dld_cli.core.template.limbed import LimbedTemplate
from dld_cli.core.template.outline import OutlineTemplate
from dld_cli.core.template.smooth import SmoothTemplate

MESH_KINDS: dict[str, type[MeshTemplate]] = {
    kind.kind: kind for kind in (SmoothTemplate, JointedTemplate, LimbedTemplate)
}
KINDS: dict[str, type[Template[Any]]] = {**MESH_KINDS, OutlineTemplate.kind: OutlineTemplate}
