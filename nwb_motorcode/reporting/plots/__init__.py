"""The figures that show whether a conversion is right. Each takes an open session and returns a `Figure`.

One that cannot be drawn raises `InputError`, saying what the file lacks.
"""
