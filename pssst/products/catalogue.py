"""Every product, and the settings with the products' own sections."""

from graphlib import TopologicalSorter
from importlib import import_module
from pkgutil import iter_modules
from typing import TYPE_CHECKING, Any

from pydantic import create_model

from pssst import products
from pssst.model.settings import Settings
from pssst.products.common.overview import OVERVIEW
from pssst.products.common.product import Product


def _find() -> dict[str, Product]:
    """In an order in which each comes after those that it needs."""
    names = [f"{products.__name__}.{module.name}" for module in iter_modules(products.__path__)]
    modules = [import_module(name) for name in names if name != __name__]
    found = sorted(
        (module.PRODUCT for module in modules if hasattr(module, "PRODUCT")), key=lambda p: p.order
    )
    by_name = {product.name: product for product in found}
    order = TopologicalSorter({product.name: product.needs for product in found}).static_order()
    return {name: by_name[name] for name in order}


PRODUCTS = _find()
IN_REPORT_ORDER = sorted(PRODUCTS.values(), key=lambda product: product.order)
TABLES = {"overview": OVERVIEW} | {
    name: table for product in IN_REPORT_ORDER for name, table in product.tables.items()
}
YEARLY_FILES = {name: holds for product in IN_REPORT_ORDER for name, holds in product.yearly_files.items()}

_sections: dict[str, Any] = {
    name: (section, section()) for product in IN_REPORT_ORDER for name, section in product.settings.items()
}
if TYPE_CHECKING:
    AllSettings = Settings
else:
    AllSettings = create_model("AllSettings", __base__=Settings, __module__=__name__, **_sections)


def reach_days(settings: Settings) -> int:
    """How far beyond its ends a year's tables read days."""
    return max(product.reach_days(settings) for product in PRODUCTS.values())
