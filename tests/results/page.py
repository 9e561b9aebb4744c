"""HTML as a browser would read it."""

from html.parser import HTMLParser


class Page(HTMLParser):
    """`tags` holds each element's name and attributes, and `text` all that is shown."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data
