"""A module for each topic of the report, with its sentences, tables and figures together.

``make_section`` returns a topic's part of the page, which is empty if the topic does not apply.
Functions that return a Matplotlib figure are public through ``protogyny.figures``. Those that
return text write whole sentences, or an empty string if there is nothing to say.
"""
