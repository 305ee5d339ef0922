"""The HTML report of a denoising run, on which an analyst decides whether to trust the result."""

from hsidenoise.report.review.document import review_page

__all__ = ["review_page"]
