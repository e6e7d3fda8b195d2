"""Finds fibres and masks in images. Everything here is in pixels, with y downward.

These modules load numpy, scipy and scikit-image, so only `procedures.geometry.images` imports
them, and only when there is an image.
"""
