"""What the teaching notebooks share: the examples, their pictures, and the take-home project."""

from typing import TYPE_CHECKING

from cpl_lib.support.lazy import on_first_use

if TYPE_CHECKING:
    from cpl_lib.course import example, lasrosas, pictures, project, tutoring

__getattr__, __dir__, __all__ = on_first_use(__name__)
