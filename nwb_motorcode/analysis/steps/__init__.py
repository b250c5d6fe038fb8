"""The steps that analyses share.

Arrays are laid out as (trial, bin, response), where a response is a unit or a muscle. What was not observed
is NaN, never zero. A step that leaves something out or makes a choice appends a sentence to `notes`.
"""
