"""The one list of what needs attention. Commands, tasks, alerts and pages choose from it.

To add a kind of concern, declare its record in `kinds`, list its finder under a topic in `finding`, and give it its
words in `wording`. Every surface that shows that topic then shows it.
"""
