"""Every kind of problem. Messages, ``compart explain`` and docs/problems.md all come from here."""

from __future__ import annotations

from enum import Enum

STAGES = {
    "1": "Reading the file",
    "2": "Sections, names and expressions",
    "3": "The model",
    "4": "Simulation",
    "5": "Analysis",
    "6": "Commands and files",
}


class Code(Enum):
    """A code is E (error) or W (warning), then the digit of its stage, then two more."""

    def __init__(self, code: str, title: str, explanation: str) -> None:
        self.code = code
        self.title = title
        self.explanation = explanation

    @property
    def severity(self) -> str:
        return "error" if self.code.startswith("E") else "warning"

    UNREADABLE = (
        "E101",
        "The file cannot be read",
        "The path does not lead to a text file, and is not the name of a shipped spec. `compart list` "
        "shows the shipped ones. Save a spec as plain text, not as a Word or PDF document.",
    )
    YAML = (
        "E102",
        "The file is not valid YAML",
        "YAML groups lines by their indentation, in spaces, and needs a space after each colon. Text "
        "that holds a colon and a space, or starts with a sign such as `*`, goes in quotes. The cause "
        "is often on the line above the one that is marked.",
    )
    DUPLICATE_KEY = (
        "E103",
        "A key is given twice",
        "Most YAML readers keep the last value in silence. Delete or rename one of the two.",
    )
    TOO_LARGE = (
        "E104",
        "A limit is passed",
        "The input is far larger or deeper than models need. The message gives the limit.",
    )
    REPAIRED = (
        "W105",
        "A typing slip was read as intended",
        "A missing space after a colon, or a decimal comma such as `0,3`, has only one sensible reading, "
        "and that reading was used. Mend the line to be rid of the warning.",
    )
    UNKNOWN_KEY = (
        "E201",
        "Unknown key",
        "The key is not part of the spec format at this place. Check its spelling and its indentation.",
    )
    MISSING_KEY = (
        "E202",
        "Something required is missing",
        "A spec needs `compartments` and either `flows` or `equations`, "
        "a parameter needs a value, and a flow needs a rate or a flux.",
    )
    WRONG_SHAPE = (
        "E203",
        "A value has the wrong form",
        "A list stands where one value should, or the like. The message shows the form that is expected.",
    )
    EXPRESSION = (
        "E204",
        "An expression cannot be read",
        "Write every product with `*` (`2*beta`, `beta*(1 - u)`), powers with `^`, and decimals with a "
        "point. Brackets are round.",
    )
    UNKNOWN_NAME = (
        "E205",
        "Unknown name",
        "Every name must be declared, so that a misspelling never becomes a new parameter. Capitals "
        "count: `Lambda` and `lambda` are two names.",
    )
    DUPLICATE_NAME = (
        "E206",
        "A name is declared twice",
        "Compartments, populations, parameters, definitions and forces share one set of names.",
    )
    BAD_NAME = (
        "E207",
        "Not a valid name",
        "A name starts with a letter and goes on with letters, digits and underscores: `beta_H`, `β1`.",
    )
    MISPLACED_NAME = (
        "E208",
        "A name cannot be used here",
        "Parameters and initial values are fixed before the run, so they may use parameters only. What "
        "changes with time or with the compartments goes under `definitions`. An output is one number, "
        "so a compartment appears in it inside `final`, `peak` or the like.",
    )
    CYCLE = (
        "E209",
        "Names are defined in a circle",
        "Each name in the circle needs the next one's value, so none has a value. Write one of them out.",
    )
    FLOW = (
        "E210",
        "A flow cannot be read",
        "A flow is `- S -> I: rate`, an inflow `- -> S: flux` and an outflow `- I ->: rate`. Split a branch "
        "into two flows. A reaction joins its ends with +, as in `- T + V -> I: {flux: k*T*V}`.",
    )
    BAD_VALUE = (
        "E211",
        "A value is impossible",
        "The value is not a finite number, or is out of bounds: a negative initial value, a range from "
        "high to low, or an end before the start.",
    )
    NEWER_FORMAT = (
        "E212",
        "The spec's format is unknown",
        "The `format` key names a version that this release does not read. Install a newer release.",
    )
    STRATUM = (
        "E213",
        "A stratum is unknown or missing",
        "Values go by label, never by position, so each label of an axis needs one, and no other label may "
        "appear. In brackets stands a label, the axis itself, or the index of a sum.",
    )
    TABLE = (
        "E214",
        "A table cannot be used",
        "A table needs a row of headings, a column of times or dates, and numbers. Leave a cell empty where the "
        "value is not known. The message gives the row, and the option that settles an ambiguous date.",
    )
    UNSUPPORTED = (
        "E215",
        "SBML or PEtab that compart cannot carry",
        "Delayed events, algebraic rules, fast reactions, event priorities and packages have no counterpart in a spec. "
        "Nor have PEtab's preequilibration, steady-state measurements, Laplace noise and noise that follows the state. "
        "The message names each, and no spec is written, since one without them would be another model.",
    )
    NOT_CARRIED = (
        "W216",
        "Something was changed or left out in translation",
        "It does not change the curves. An imported spec lists the same remarks at its top.",
    )
    TABLE_CAVEAT = (
        "W217",
        "A table was read in one of several ways",
        "The table leaves something open, such as its sheet, its calendar of weeks or its decimal sign. The message "
        "says what was chosen, and how to choose otherwise.",
    )
    UNREADABLE_FORMULA = (
        "E218",
        "A paper's equation cannot be read",
        "The message gives its line and the cause. No term is ever dropped or repaired, so no spec is written. "
        "Correct the equation in a copy of the paper, or paste the equations into compart import -.",
    )
    GUESSED = (
        "W219",
        "Something in a paper was guessed",
        "It could be read in more than one way. The message shows the TeX and how it was read, and the spec lists "
        "the same guesses at its top. Compare each with the paper.",
    )
    RATE_HOLDS_SOURCE = (
        "W301",
        "A rate already holds its source",
        "The value of `S -> I` is a rate per member of S, and compart multiplies it by S. So "
        "`S -> I: beta*S*I/N` counts S twice. Write `beta*I/N`, or `{flux: beta*S*I/N}`. If the square "
        "is meant, as in crowding, write the whole term as a flux.",
    )
    FLUX_IGNORES_SOURCE = (
        "W302",
        "A flux goes on when its source is empty",
        "A flux such as `S -> R: {flux: 5}` keeps draining S at zero, and S turns negative. Use a rate, "
        "or let the flux fade: `{flux: 5*S/(1 + S)}`.",
    )
    NEGATIVE_RATE = (
        "W303",
        "A flow is negative",
        "A negative flow runs against its arrow and can take its target below zero. The usual causes are "
        "a fraction above 1 in `1 - p`, and a count used where a fraction was meant.",
    )
    OUTSIDE_RANGE = (
        "W304",
        "A value lies outside its range",
        "The value and the range disagree. Tables often print a duration (8.5 days) where the rate "
        "(1/8.5) is meant. Scenarios may leave the range without a warning.",
    )
    UNUSED = (
        "W305",
        "A parameter or force is never used",
        "Nothing refers to it, so changing it changes nothing. A term may be missing from a flow.",
    )
    UNREACHABLE = (
        "W306",
        "A compartment takes no part",
        "It starts empty and no flow can fill it, or no flow touches it. A flow may be missing or point the wrong way.",
    )
    NEAR_MATCH = (
        "W307",
        "A loss and a gain nearly match",
        "What one equation loses, another gains with one factor more or less. That is how a misprint looks, "
        "though a share or a yield looks the same. The equations are used exactly as typed.",
    )
    TIMING = (
        "W308",
        "An event or a table does not fit the run",
        "An event outside the run never fires, and the others keep their times. Outside its rows, a table holds "
        "its nearest value. A parameter that is given a new value no longer follows those that events set.",
    )
    COPIED = (
        "W309",
        "Every stratum gets the whole of something",
        "A bare compartment or population is the total of all strata, and a flow is repeated for each axis that an end "
        "leaves open. People may be counted once for each stratum. The spec is used as typed.",
    )
    OUTSIDE_REGION = (
        "W310",
        "The run starts outside the region",
        "The model means something only within its region, such as fractions that add up to 1. Verdicts are for "
        "that region, and a run from outside it may not follow them.",
    )
    WENT_NEGATIVE = (
        "W401",
        "A compartment went below zero",
        "The equations themselves take it there, through the flow that the message names. compart never "
        "clips, so the curves show what the equations say, and mean little after that time.",
    )
    RUN_FAILED = (
        "E402",
        "The run cannot go on",
        "A compartment grows to infinity, a flow has no value (as in a division by an empty population), "
        "or a condition flips back and forth without end. The message gives the time and the flow. "
        "`--until` shows the run up to an earlier time.",
    )
    NOT_COUNTS = (
        "E403",
        "Stochastic runs need whole numbers",
        "Each jump moves whole individuals, so the initial values, and the counts of a reaction, must be whole. "
        "Nothing is rounded for you, since half a case more or less changes the chance of an outbreak.",
    )
    TROUGH = (
        "W404",
        "A compartment falls far below one individual",
        "The equations let a fraction of an individual recover, where a real infection would have died out. What "
        "follows such a trough is true of the equations alone. A stochastic run shows the chance of dying out.",
    )
    HELD = (
        "W405",
        "A condition holds the run on its edge",
        "The flows on both sides of a condition push towards it, as when a fixed number of doses empties a "
        "compartment that waning refills. The run then stays on the edge, and the flow takes what arrives.",
    )
    NO_INFECTION = (
        "W501",
        "No infection was found",
        "No flow passes infection on, so there is no disease-free state and no R0. Put the force of "
        "infection under `forces`, or list the compartments under `infected`.",
    )
    NO_DFE = (
        "W502",
        "There is no disease-free equilibrium",
        "Either infection arises when nobody is infected (imported cases, infected births), or the "
        "population never settles without it. The model still simulates, but R0 is not defined.",
    )
    NO_R0 = (
        "W503",
        "R0 is not defined",
        "The next-generation method of van den Driessche and Watmough (2002) needs new infections that "
        "are not negative and vanish with the infected, and infections that end. The message says which "
        "fails.",
    )
    R0_CAVEAT = (
        "W504",
        "The result rests on a choice",
        "The model leaves something open, such as the time at which changing rates are taken, or which "
        "of many disease-free states is meant. The message says what was chosen.",
    )
    NO_VALUE = (
        "W505",
        "A quantity has no value",
        "The quantity needs something that this model lacks, such as a disease-free equilibrium or a "
        "time inside the run. It is left empty; other results stand.",
    )
    NOT_MONOTONE = (
        "W506",
        "The response is not monotone",
        "PRCC measures how steadily a quantity rises or falls with a parameter. Where it does both, a small "
        "PRCC does not mean a small effect. Sobol indices need no such assumption.",
    )
    NOT_IDENTIFIABLE = (
        "W507",
        "The data do not determine a value",
        "Either the values act only together, as in a product, or the likelihood stays high as far as the ranges "
        "reach. The fit is still good, but such an estimate is one choice of many.",
    )
    ON_A_BOUND = (
        "W508",
        "An estimate sits on a bound",
        "The best fit lies at the edge of the range, so the range and not the data set this value, and the "
        "others make up for it.",
    )
    NOT_CONVERGED = (
        "W509",
        "The search did not converge",
        "The optimiser stopped early, its starts ended far apart, or its answer failed a check. The numbers "
        "are the best that were found, and a better answer may exist.",
    )
    FIT_CAVEAT = (
        "W510",
        "A fit or a comparison rests on an assumption",
        "A range or a reporting interval was chosen for you, something was left out, or the residuals do not "
        "look like the stated noise. The message says which.",
    )
    NO_CONTROL = (
        "E511",
        "No optimal control was found",
        "No controls within their bounds keep the caps, the optimiser did not converge, or the model has events.",
    )
    NO_LINEARISATION = (
        "W512",
        "A rate jumps or has no slope at an equilibrium",
        "Eigenvalues tell the stability of an equilibrium only where the rates are smooth. At a jump, a corner or "
        "0/0 they say nothing, so no verdict is taken from them.",
    )
    NOT_COVERED = (
        "E513",
        "The analysis does not cover delays or a fractional order",
        "Its method holds for ordinary differential equations, and would give a wrong answer for this model. "
        "A delay of 0 and an order of 1 give the plain model, which every analysis of numbers covers.",
    )
    INCOMPLETE_SEARCH = (
        "W514",
        "A search for cycles or curves is incomplete",
        "Some runs did not settle, a branch was lost, or a region holds more than one outcome. What is listed was "
        "solved for and stands, but there may be more. The message says where.",
    )
    OPTION = (
        "E601",
        "An option or argument is wrong",
        "The message names it. `compart COMMAND --help` lists the options of a command.",
    )
    UNWRITABLE = (
        "E602",
        "A file cannot be written",
        "The folder is read-only, the disk is full, or the file is open in another program. Earlier "
        "results are left as they were. `--out` chooses another folder.",
    )
    CLUSTER = (
        "E604",
        "The cluster cannot be used",
        "`--scheduler` needs the `cluster` extra, a running `dask scheduler`, and a `dask worker` on a machine "
        "with the same release of compart. Without the option, everything runs on this machine.",
    )
    EXTRA = (
        "E605",
        "An extra is not installed",
        "SBML, Word and JATS, `compart control`, `compart open` and `--scheduler` each need an extra. "
        "The message gives the command that installs it.",
    )
    NOT_COMPILED = (
        "W606",
        "Nothing is compiled",
        "llvmlite is missing or cannot make code for this machine, or the environment variable COMPART_COMPILE is 0. "
        "Every command still answers, but ensembles, fits and stochastic runs are slower. `compart doctor` says more.",
    )
    SOLVED_ALONE = (
        "W607",
        "Some runs were solved one by one",
        "The compiled integrator could not take them, for the reason that the message gives. Their numbers are as good "
        "as the others', but each takes some 50 ms in place of microseconds.",
    )
    IDLE_OPTION = (
        "W608",
        "An option has no effect",
        "The option belongs to another method than the one chosen. The result is the same without it.",
    )
    INTERNAL = (
        "E603",
        "A fault in compart",
        "The input met a case that compart does not handle. Please report it with the spec. Setting the "
        "environment variable COMPART_DEBUG to 1 shows where it arose.",
    )
