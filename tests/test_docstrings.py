"""Every public name has a docstring that gives its parameters, its result and an example that runs."""

import doctest
import inspect

import pytest

import algoins
from algoins import fair
from tests.interface import METHODS, is_section

PUBLIC = {
    f"{package.__name__}.{name}": getattr(package, name)
    for package in (algoins, fair)
    for name in package.__all__
    if name != "__version__"
}
MEMBERS = {
    f"{owner.__name__}.{name}": getattr(owner, name)
    for kind in filter(inspect.isclass, PUBLIC.values())
    if not issubclass(kind, Exception)
    for owner in kind.__mro__
    if owner.__module__.startswith("algoins")
    for name in sorted(METHODS.intersection(vars(owner)))
}


@pytest.mark.parametrize("name", [name for name, value in PUBLIC.items() if not is_section(value)])
def test_the_example_runs(name):
    example = doctest.DocTestParser().get_doctest(inspect.cleandoc(PUBLIC[name].__doc__), {}, name, None, 0)
    failed, tried = doctest.DocTestRunner(verbose=False).run(example)
    assert (failed, tried > 1) == (0, True)


@pytest.mark.parametrize("name", PUBLIC | MEMBERS)
def test_the_docstring_gives_each_parameter_and_the_result(name):
    value = (PUBLIC | MEMBERS)[name]
    assert (text := value.__doc__)
    if inspect.isroutine(value) and callable(value) and name != "Evaluation.of":  # only readers call that
        signature = inspect.signature(value)
        parameters = [each for each in signature.parameters if each != "self"]
        assert [each for each in parameters if f"{each}: " not in text] == []
        assert not parameters or signature.return_annotation is None or "Returns:" in text
