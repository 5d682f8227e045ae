"""Graph algorithms. A graph maps each node to the nodes that it depends on."""

import heapq
from collections import deque
from collections.abc import Collection, Hashable, Mapping
from typing import TypeVar

_Node = TypeVar("_Node", bound=Hashable)


def components(graph: Mapping[_Node, Collection[_Node]]) -> list[list[_Node]]:
    """The strongly connected components (Tarjan's), each after those that it depends on.

    A component keeps the graph's order, and comes right after the last thing that it needs.
    """
    position = {node: number for number, node in enumerate(graph)}
    found: list[list[_Node]] = []
    lowest: dict[_Node, int] = {}
    stack: list[_Node] = []

    def visit(node: _Node) -> None:
        depth = lowest[node] = len(stack)
        stack.append(node)
        for source in graph[node]:
            if source in position:
                if source not in lowest:
                    visit(source)
                lowest[node] = min(lowest[node], lowest[source])
        if lowest[node] == depth:
            found.append(sorted(stack[depth:], key=position.__getitem__))
            lowest.update(dict.fromkeys(stack[depth:], len(position)))
            del stack[depth:]

    for node in graph:
        if node not in lowest:
            visit(node)
    return found


def ordered(graph: Mapping[_Node, Collection[_Node]]) -> list[_Node] | None:
    """Each node after those it needs, otherwise in the graph's order. None for a cycle."""
    nodes = list(graph)
    position = {node: number for number, node in enumerate(nodes)}
    waiting = [0] * len(nodes)
    readers: list[list[int]] = [[] for _ in nodes]
    for number, node in enumerate(nodes):
        for source in graph[node]:
            if source in position:
                waiting[number] += 1
                readers[position[source]].append(number)
    ready, order = [number for number, count in enumerate(waiting) if not count], []
    while ready:
        order.append(nodes[number := heapq.heappop(ready)])
        for reader in readers[number]:
            waiting[reader] -= 1
            if not waiting[reader]:
                heapq.heappush(ready, reader)
    return order if len(order) == len(nodes) else None


def cycle(graph: Mapping[_Node, Collection[_Node]]) -> list[_Node]:
    """A short cycle, if there is one: each node needs the next, and the last the first."""
    start = next(c for c in components(graph) if len(c) > 1 or c[0] in graph[c[0]])[0]
    paths, pending = {start: [start]}, deque([start])
    while True:
        node = pending.popleft()
        if start in graph[node]:
            return paths[node]
        for source in graph[node]:
            if source in graph and source not in paths:
                paths[source] = [*paths[node], source]
                pending.append(source)
