"""The trained networks and schedules, to and from the forms that the package ships."""

from __future__ import annotations

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import torch
from onnx import TensorProto, helper, numpy_helper
from torch import Tensor

from training.network import Block, Filter, Level, Network
from training.unrolled import SCHEDULE_SCALE, Unrolled, untrained


class Graph:
    """Builds the ONNX graph by hand, to store half-precision weights and fuse well."""

    def __init__(self) -> None:
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[onnx.TensorProto] = []

    def node(self, kind: str, *inputs: str, **attributes: object) -> str:
        name = f"n{len(self.nodes)}"
        self.nodes.append(helper.make_node(kind, inputs, [name], **attributes))
        return name

    def constant(self, values: Any) -> str:
        name = f"c{len(self.constants)}"
        array = values.detach().numpy() if isinstance(values, Tensor) else np.asarray(values)
        self.constants.append(numpy_helper.from_array(array, name))
        return name

    def head(self, network: Network, gains: Tensor) -> str:
        """In single precision, so that the filters still sum to zero."""
        kernel = self.constant(network.head_kernel() * gains.view(-1, 1, 1, 1))
        image, bias = self.node("Div", "image", "sigma"), self.constant(network.head.bias * gains)
        return self.node("Conv", image, kernel, bias, strides=[2, 2])

    def change(self, network: Network) -> str:
        """The change, in units of sigma."""
        head = self.head(network, torch.ones(network.widths[0]))
        squares = self._filter(network.tail, self._level(network.body, head))
        return self.node("DepthToSpace", squares, blocksize=2, mode="CRD")

    def _weights(self, values: Tensor) -> str:
        return self.node("Cast", self.constant(values.half()), to=TensorProto.FLOAT)

    def _filter(self, layer: Filter, x: str) -> str:
        halves = layer.shape[1] == 2
        kernel, bias = self._weights(layer.kernel()), self._weights(layer.bias)
        return self.node("Conv", x, kernel, bias, strides=[1 + halves] * 2, pads=[1 - halves] * 4)

    def _block(self, block: Block, x: str) -> str:
        hidden = self.node("Relu", self._filter(block.first, x))
        return self.node("Add", self._filter(block.second, hidden), x)

    def _level(self, level: Level, x: str) -> str:
        x = self._block(level.before, x)
        if level.inner is None:
            return x
        coarse = self._level(level.inner, self._filter(level.down, x))
        fine = self.node("ConvTranspose", coarse, self._weights(level.up.kernel()), strides=[2, 2])
        return self._block(level.after, self.node("Add", x, fine))


def write_network(network: Network, graph: Graph, path: Path) -> None:
    """Write (image, sigma, any hints) -> the change that denoises the image's last channels.

    The image has 2 more pixels on each side than the change, whose sides are multiples of 8.
    """
    x = graph.node("Mul", graph.change(network), "sigma")
    shapes = {
        "image": [1, network.inputs, "padded_height", "padded_width"],
        "sigma": [1],
        **({"hints": [len(network.hinted)]} if len(network.hinted) else {}),
        x: [1, network.outputs, "height", "width"],
    }
    *inputs, output = (
        helper.make_tensor_value_info(name, TensorProto.FLOAT, shape)
        for name, shape in shapes.items()
    )
    body = helper.make_graph(graph.nodes, path.stem, inputs, [output], graph.constants)
    model = helper.make_model(body, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)
    onnx.checker.check_model(model, full_check=True)
    onnx.save(model, path)


def write_schedule(model: Unrolled, path: Path) -> None:
    coefficients = model.coefficients().double().round(decimals=4).tolist()
    steps = ",\n".join(f"  {json.dumps(step)}" for step in coefficients)
    path.write_text(f'{{"coefficients": [\n{steps}\n]}}\n')


def read_schedule(model: Unrolled, path: Path) -> None:
    model.table.data = torch.tensor(json.loads(path.read_text())["coefficients"]) / SCHEDULE_SCALE


def write_shared(model: Unrolled, folder: Path) -> None:
    """Write grey.onnx, chroma.onnx and schedule.json."""
    folder.mkdir(parents=True, exist_ok=True)
    write_network(model.greys[0], Graph(), folder / "grey.onnx")
    write_network(model.chromas[0], Graph(), folder / "chroma.onnx")
    write_schedule(model, folder / "schedule.json")


def read_shared(folder: Path) -> Unrolled:
    """The model that `write_shared` wrote there."""
    model = untrained()
    read_schedule(model, folder / "schedule.json")
    for name, network in (("grey", model.greys[0]), ("chroma", model.chromas[0])):
        stored = onnx.load(folder / f"{name}.onnx").graph.initializer
        slots = [network.head.kernel(), network.head.bias, *_slots(network.body)]
        for slot, values in zip([*slots, *_slots(network.tail)], stored, strict=True):
            slot.data.copy_(torch.tensor(numpy_helper.to_array(values)))
    return model


def _slots(part: Filter | Block | Level) -> Iterator[Tensor]:
    """Its weights, in the order in which `Graph` stores them."""
    if isinstance(part, Filter):
        yield from (part.kernel(), part.bias)
    elif isinstance(part, Block):
        yield from (*_slots(part.first), *_slots(part.second))
    else:
        yield from _slots(part.before)
        if part.inner is not None:
            yield from (*_slots(part.down), *_slots(part.inner), part.up.kernel())
            yield from _slots(part.after)
