"""HDF5's JSON form, in which scalismo saves models: groups that link to groups and datasets by identifier."""

import json
import uuid
from collections.abc import Mapping
from typing import Any, BinaryIO

import numpy as np

from dld_cli.core.arrays import Array

Json = dict[str, Any]
Attributes = Mapping[str, Mapping[str, str]]  # texts by a group's path and their own name

_TEXT = {"class": "H5T_STRING", "charSet": "H5T_CSET_UTF8", "strPad": "H5T_STR_NULLPAD", "length": "H5T_VARIABLE"}
_NUMBERS = {"f": ("H5T_FLOAT", "H5T_IEEE_F"), "i": ("H5T_INTEGER", "H5T_STD_I")}


def read_tree(text: str) -> tuple[dict[str, Array], Attributes]:
    """The datasets of numbers by their paths, and the groups' texts. Damage raises what `json` and a lookup do."""
    document = json.loads(text)
    datasets: dict[str, Array] = {}
    attributes: dict[str, dict[str, str]] = {}
    pending, groups, stored = [("", document["root"])], document["groups"], document.get("datasets", {})
    while pending:
        path, identifier = pending.pop()
        group = groups.pop(identifier)  # so that a ring of links ends
        texts = {item["name"]: item["value"] for item in group.get("attributes", [])}
        attributes[path] = {name: "".join(map(str, np.ravel(value))) for name, value in texts.items()}
        for link in group.get("links", []):
            name, identifier = f"{path}/{link['title']}".lstrip("/"), link.get("id")
            if identifier in groups:
                pending.append((name, identifier))
            elif identifier in stored and (kind := stored[identifier]["type"]["class"]) in ("H5T_FLOAT", "H5T_INTEGER"):
                datasets[name] = np.array(stored.pop(identifier)["value"], float if kind == "H5T_FLOAT" else np.int64)
    return datasets, attributes


def write_tree(file: BinaryIO, datasets: Mapping[str, Any], attributes: Attributes) -> None:
    """An identifier is made from its path, so that equal contents give equal bytes."""
    groups: dict[str, Json] = {}

    def group(path: str) -> Json:
        if _identifier(path) not in groups:
            texts = [{"name": name, **_described(text)} for name, text in attributes.get(path, {}).items()]
            groups[_identifier(path)] = {"alias": [f"/{path}"], "attributes": texts, "links": []}
            if path:
                link(path, "groups")
        return groups[_identifier(path)]

    def link(path: str, collection: str) -> None:
        parent, _, title = path.rpartition("/")
        entry = {"class": "H5L_TYPE_HARD", "collection": collection, "title": title, "id": _identifier(path)}
        group(parent)["links"].append(entry)

    for path in datasets:
        link(path, "datasets")
    stored = {_identifier(path): {"alias": [f"/{path}"], **_described(value)} for path, value in datasets.items()}
    document = {"apiVersion": "1.0.0", "root": _identifier(""), "groups": groups, "datasets": stored}
    file.write(json.dumps(document, separators=(",", ":")).encode() + b"\n")


def _identifier(path: str) -> str:
    return str(uuid.uuid5(uuid.NAMESPACE_URL, f"/{path}"))


def _described(value: Any) -> Json:
    array = np.asarray(value)
    shape = {"class": "H5S_SIMPLE", "dims": list(array.shape)} if array.ndim else {"class": "H5S_SCALAR"}
    if array.dtype.kind in "SU":
        return {"type": _TEXT, "shape": shape, "value": array.astype(str).item()}
    kind, base = _NUMBERS[array.dtype.kind]
    return {"type": {"class": kind, "base": f"{base}{8 * array.itemsize}LE"}, "shape": shape, "value": array.tolist()}
