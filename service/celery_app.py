"""Our Celery application, which takes nothing from the current folder or from the environment."""

from collections.abc import Callable
from types import ModuleType

from service.environment import forget_celery_settings

# Some are read as Celery is imported.
forget_celery_settings()

from celery import Celery  # noqa: E402
from celery.loaders.base import BaseLoader  # noqa: E402


class _Loader(BaseLoader):  # type: ignore[misc]
    def import_from_cwd(
        self, module: str, imp: Callable[..., ModuleType] | None = None, package: str | None = None
    ) -> ModuleType:
        """Celery's own puts the current folder first on the path."""
        return (imp or self.import_module)(module, package=package)


def new_app() -> Celery:
    forget_celery_settings()
    return Celery("fredholm", loader=_Loader, set_as_current=False, fixups=[])
