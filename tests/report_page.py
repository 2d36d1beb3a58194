"""A report, read as a browser would read it."""

import base64
import json
from html.parser import HTMLParser

import numpy as np


class Page(HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags, self.links, self.pictures, self.texts = set(), [], {}, []
        self.scripts, self.tag = [], None
        self.feed(source if isinstance(source, str) else source.read_text(encoding="utf-8"))
        self.text = " ".join(self.texts)

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.tags.add(tag)
        self.tag = tag
        self.links += [attributes[name] for name in ("src", "href") if name in attributes]
        if tag == "img":
            self.pictures[attributes["alt"]] = attributes["src"]

    def handle_data(self, text):
        if text.strip() and self.tag != "style":
            (self.scripts if self.tag == "script" else self.texts).append(text.strip())

    @property
    def map(self):
        return json.loads(self.scripts[0])

    def between(self, start, end):
        return " ".join(self.texts[self.texts.index(start) + 1 : self.texts.index(end)])

    @property
    def doubts(self):
        return self.between("What to distrust", "Observed against predicted")

    def after(self, name, count=1):
        start = self.texts.index(name) + 1
        return [float(text) for text in self.texts[start : start + count]]


def unpacked(packed):
    numbers = np.frombuffer(base64.b64decode(packed["base64"]), "<f4").astype(float)
    return packed["offset"] + packed["unit"] * numbers
