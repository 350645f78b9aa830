"""Declarations stand in for functions. Python's own tools must still see them for what they are."""

import inspect
import pickle
import pkgutil
from importlib import import_module

import agmcore


def test_no_class_passes_for_a_wrapper():
    """Python 3.11.2 cannot make a dataclass of one that does, and `help` fails on later ones."""
    names = [found.name for found in pkgutil.walk_packages(agmcore.__path__, "agmcore.")]
    modules = [import_module(name) for name in names if name != "agmcore.__main__"]
    classes = {
        member
        for module in modules
        for member in vars(module).values()
        if isinstance(member, type) and member.__module__ == module.__name__
    }
    assert agmcore.Params in classes
    assert [kind for kind in classes if inspect.unwrap(kind) is not kind] == []


def test_a_law_has_the_signature_of_its_function():
    @agmcore.pair_law(n=2.0)
    def power_law(r, n):
        return r**-n, r**-n

    for law in (power_law, power_law.pinned(), pickle.loads(pickle.dumps(power_law))):
        assert str(inspect.signature(law)) == "(r, n)"
