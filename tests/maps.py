"""Small OpenStreetMap files, drawn in metres east and north of a place in the Atlantic."""

import math
from xml.sax.saxutils import quoteattr

METRES_A_DEGREE = 6_371_000 * math.pi / 180


def degrees(east_m, north_m):
    return 10 + north_m / METRES_A_DEGREE, -30 + east_m / METRES_A_DEGREE / math.cos(
        math.radians(10)
    )


def _tags(tags):
    return "".join(f"<tag k={quoteattr(key)} v={quoteattr(text)}/>" for key, text in tags.items())


class Drawing:
    """Ways that have a point in common are joined there."""

    def __init__(self):
        self.nodes, self.ways = {}, []

    def way(self, *points, **tags):
        """A colon in a key is written as two underscores."""
        for point in points:
            self.nodes.setdefault(point, {})
        tags = {key.replace("__", ":"): text for key, text in tags.items()}
        self.ways.append((points, {"railway": "rail"} | tags))
        return self

    def stop(self, name, *points, kind="stop"):
        for point in points:
            self.nodes[point] = {"railway": kind, "name": name}
        return self

    def signal(self, point, kind="main", direction="forward"):
        tags = {f"railway:signal:{kind}": "XX:yes", "railway:signal:direction": direction}
        self.nodes[point] = {"railway": "signal"} | tags
        return self

    def saved(self, path):
        """With the ways first, as a query's answer has them."""
        ids = {point: number for number, point in enumerate(self.nodes, 1)}
        lines = ['<?xml version="1.0" encoding="UTF-8"?>', '<osm version="0.6">']
        for number, (points, tags) in enumerate(self.ways, 1):
            refs = "".join(f'<nd ref="{ids[point]}"/>' for point in points)
            lines.append(f'<way id="{number}">{refs}{_tags(tags)}</way>')
        for point, tags in self.nodes.items():
            place = 'lat="{:.7f}" lon="{:.7f}"'.format(*degrees(*point))
            lines.append(f'<node id="{ids[point]}" {place}>{_tags(tags)}</node>')
        path.write_text("\n".join([*lines, "</osm>"]), "utf-8")
        return path
