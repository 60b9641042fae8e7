"""Every fixed number that a decision rests on, with its unit and how it was set.

`record.THRESHOLDS` goes into the digest that each result and each dig list carries.
"""
