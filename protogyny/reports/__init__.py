"""The report: figures, sentences, tables and HTML pages, made from saved results alone.

``page.report`` assembles ``brief``, ``sliders`` and a section from each module of ``topics``, and
``folder`` writes them with ``summary``. The topics share a small base:

- ``content``: a section, and the paragraphs, tables and figures in it.
- ``labels`` and ``numbers``: names and numbers as a reader sees them.
- ``style`` and ``drawing``: the look of every figure, and the marks that many of them draw.
- ``html`` and ``images``: templates, and figures embedded in a page.
"""
