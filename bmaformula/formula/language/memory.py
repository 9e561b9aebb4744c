"""What evaluation learns in fitting, so that prediction gives each expression the same meaning."""

from dataclasses import field
from typing import Any, NamedTuple

from bmaformula.common.records import record
from bmaformula.formula.language.values import State


@record
class Memory:
    """states: what each expression learned from the rows, by its key.
    constants: the caller's variables that the formula names.
    units: the unit in which R counts a column of date-times or durations.
    matrices: the columns that hold each matrix.
    revised: the names whose meaning differs from that of version 0.1, and which the formula uses.
        A fit that 0.1 saved lists none, and so predicts as it did.
    """

    states: dict[str, dict[str, Any]] = field(default_factory=dict)
    constants: dict[str, Any] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    matrices: dict[str, list[str]] = field(default_factory=dict)
    revised: list[str] = field(default_factory=list)


class Recall(NamedTuple):
    """One expression's access to the memory. It leaves a trace only where it is used."""

    memory: Memory
    key: str
    fitting: bool

    @property
    def state(self) -> State:
        return self.memory.states.setdefault(self.key, {})

    def is_revised(self, name: str) -> bool:
        """Whether `name` has today's meaning in this fit, as it has in every new one."""
        if name == "log":  # only its last digit changed, so 0.1 may still open such a fit
            if self.fitting:
                self.state["revised"] = True
            return "revised" in self.memory.states.get(self.key, {})
        if self.fitting and name not in self.memory.revised:
            self.memory.revised.append(name)
        return name in self.memory.revised
