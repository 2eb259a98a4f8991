"""Every case, by kind. A case is a public function that sets up one attack."""

import inspect

from attacker import Case

from . import addresses, bodies, compiling, floods, memory, nesting, prying, schemas, time

KINDS: dict[str, dict[str, Case]] = {
    kind.__name__.rpartition(".")[2]: {
        name.replace("_", " "): case
        for name, case in vars(kind).items()
        if inspect.isfunction(case) and case.__module__ == kind.__name__ and name[0] != "_"
    }
    for kind in (time, memory, floods, compiling, bodies, addresses, prying, schemas, nesting)
}
