// What must happen in the browser: completion and marks in the editor, and drawing the charts.

// Gives what `find` gives, once the page has made it. Gives nothing if it never does.
async function compartOnceMade(find) {
  for (let tries = 0; tries < 1500; tries++) {
    const found = find();
    if (found) return found;
    await new Promise((resolve) => setTimeout(resolve, 20));
  }
}

// Calls are carried out in the order in which the server made them.
let compartEditorCalls = Promise.resolve();

function compartEditor(id, action, values) {
  compartEditorCalls = compartEditorCalls
    .then(async () => {
      const view = await compartOnceMade(() => getElement(id)?.editor || !mounted_app.elements[id]);
      if (!view?.state) return;
      view.helper ??= new CompartEditorHelper(await import("nicegui-codemirror"), view);
      view.helper[action](...values);
    })
    .catch(console.error);
}

class CompartEditorHelper {
  constructor(CM, view) {
    Object.assign(this, { CM, view, names: {}, setMarks: CM.StateEffect.define() });
  }

  equip(keys, functions, longest) {
    const { CM } = this;
    Object.assign(this, { keys, functions });
    const marks = CM.StateField.define({
      create: () => CM.Decoration.none,
      update: (old, change) => change.effects.find((x) => x.is(this.setMarks))?.value ?? old.map(change.changes),
      provide: (field) => CM.EditorView.decorations.from(field),
    });
    const completion = [{ autocomplete: (context) => this.complete(context) }];
    const isShortEnough = (change) => {
      if (change.newDoc.length <= longest) return true;
      Quasar.Notify.create({ type: "negative", message: `The workbench edits at most ${longest} characters.` });
      return false;
    };
    this.view.dispatch({
      effects: CM.StateEffect.appendConfig.of([
        marks,
        CM.EditorState.languageData.of(() => completion),
        CM.EditorState.changeFilter.of(isShortEnough),
        CM.EditorView.contentAttributes.of({ "aria-label": "The spec" }),
      ]),
    });
  }

  offer(names) {
    this.names = names;
  }

  // Sections at the margin, a section's keys where a key may stand, and the model's names everywhere else.
  complete(context) {
    const word = context.matchBefore(/[\p{L}_][\p{L}\p{N}_]*/u);
    if (!word && !context.explicit) return null;
    const from = word?.from ?? context.pos;
    const line = context.state.doc.lineAt(from);
    const before = line.text.slice(0, from - line.from);
    if (/#|\b(description|source|assumed|note|name|unit):[^,}]*$/.test(before)) return null;
    const section = before ? this.sectionAt(line.number) : "";
    const keys = /(^\s*(-\s+)?|[{,]\s*)$/.test(before) ? (this.keys[section] ?? {}) : {};
    const names = before ? { ...this.functions, ...this.names } : {};
    // Enter must end the line after a whole name, and not turn I into I_H.
    if (word && !context.explicit && (Object.hasOwn(names, word.text) || word.text.length < 2)) return null;
    const options = [
      ...Object.entries(keys).map(([label, info]) => ({ label, info, apply: `${label}: `, type: "keyword" })),
      ...Object.entries(names).map(([label, detail]) => ({ label, detail, type: "variable" })),
    ];
    // Only words that start with what was typed, so that a new name is left alone.
    const typed = (word?.text ?? "").toLowerCase();
    return { from, options: options.filter(({ label }) => label.toLowerCase().startsWith(typed)) };
  }

  sectionAt(number) {
    for (; number >= 1; number--) {
      const section = /^(\w+)\s*:/.exec(this.view.state.doc.line(number).text);
      if (section) return section[1];
    }
  }

  mark(problems) {
    const { Decoration } = this.CM;
    const { doc } = this.view.state;
    const marks = problems.flatMap(({ line, column, length, severity, words }) => {
      const { from, to } = doc.line(Math.min(line, doc.lines));
      const start = Math.min(from + column - 1, to);
      const end = Math.min(start + Math.max(length, 1), to);
      const whole = Decoration.line({ class: `${severity}-line`, attributes: { title: words } }).range(from);
      return start < end ? [whole, Decoration.mark({ class: `${severity}-mark` }).range(start, end)] : [whole];
    });
    this.view.dispatch({ effects: this.setMarks.of(Decoration.set(marks, true)) });
  }

  goTo(line) {
    const { doc } = this.view.state;
    this.view.dispatch({ selection: { anchor: doc.line(Math.min(line, doc.lines)).to }, scrollIntoView: true });
    this.view.focus();
  }
}

function compartNumber(x) {
  if (x == null) return "–";
  const rounded = Number(x.toPrecision(6));
  return x === 0 || (Math.abs(x) >= 1e-3 && Math.abs(x) < 1e6) ? `${rounded}` : rounded.toExponential();
}

// Draws the options of each chart, given as JSON by the chart's id. Later options overtake those that still wait.
let compartDrawings = 0;

async function compartDraw(text) {
  const turn = ++compartDrawings;
  for (const [id, options] of Object.entries(JSON.parse(text))) {
    const chart = await compartOnceMade(() => turn !== compartDrawings || getElement(Number(id))?.chart);
    if (turn !== compartDrawings || !chart) return;
    options.tooltip.valueFormatter = compartNumber;
    options.yAxis.axisLabel = { formatter: compartNumber };
    options.xAxis.axisPointer = { label: { formatter: ({ value }) => `t = ${compartNumber(value)}` } };
    chart.getDom().setAttribute("aria-label", `${options.title.text} Curves of ${options.legend.data.join(", ")}`);
    chart.setOption(options, { replaceMerge: ["series", "dataset", "yAxis"] });
  }
  document.dispatchEvent(new Event("compart-drawn"));
}

function compartSlide(id, step) {
  compartOnceMade(() => getHtmlElement(id)).then((slider) => slider && (slider.value = step));
}

document.addEventListener("keydown", (event) => {
  if ((event.ctrlKey || event.metaKey) && event.key.toLowerCase() === "s") {
    event.preventDefault();
    emitEvent("save");
  }
});

// A file that is dropped anywhere goes to the drop zone in view. The browser would leave the page to show it.
document.addEventListener("dragover", (event) => {
  if (event.dataTransfer.types.includes("Files")) event.preventDefault();
});
document.addEventListener("drop", (event) => {
  if (!event.dataTransfer.files.length || event.defaultPrevented) return;
  event.preventDefault();
  const zone = [...document.querySelectorAll(".drop")].find((element) => element.offsetParent);
  if (zone) runMethod(getElement(zone), "addFiles", [event.dataTransfer.files]);
  else Quasar.Notify.create({ message: "Drop a table under Ask, at Fit or Forecast, and a paper on the start page." });
});
