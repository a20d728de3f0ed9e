// What must happen in the browser: completion and marks in the editor, and all that follows a slider.

// Gives what `find` gives, once the page has made it. Gives nothing if it never does.
async function compartOnceMade(find) {
  for (let tries = 0; tries < 1500; tries++) {
    const found = find();
    if (found) return found;
    await new Promise((resolve) => setTimeout(resolve, 20));
  }
}

// Carries out the server's calls in their order, each once its element is there. One that has gone is passed over.
let compartCalls = Promise.resolve();

function compartWith(id, find, act) {
  compartCalls = compartCalls
    .then(() => compartOnceMade(() => find(id) || !mounted_app.elements[id]))
    .then(() => find(id) && act(find(id)))
    .catch(console.error);
}

function compartPut(changes) {
  for (const [id, properties] of Object.entries(changes)) {
    compartWith(Number(id), getHtmlElement, (element) => {
      for (const [key, value] of Object.entries(properties)) {
        if (element[key] !== value) element[key] = value;
      }
    });
  }
}

function compartEditor(id, action, values) {
  compartWith(id, () => getElement(id)?.editor, async (view) => {
    view.helper ??= new CompartEditorHelper(await import("nicegui-codemirror"), view);
    view.helper[action](...values);
  });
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
        CM.Prec.high(CM.keymap.of([{ key: "Enter", run: () => this.newLine() }])),
        CM.Prec.high(CM.EditorView.inputHandler.of((_, from, to, text) => this.overIndent(from, to, text))),
        CM.EditorState.languageData.of(() => completion),
        CM.EditorState.changeFilter.of(isShortEnough),
        CM.EditorView.contentAttributes.of({ "aria-label": "The spec" }),
      ]),
    });
  }

  // A new line is indented as the last one, and further after a key that has no value yet.
  newLine() {
    const { state } = this.view;
    const { from, to } = state.selection.main;
    const line = state.doc.lineAt(from);
    const before = line.text.slice(0, from - line.from);
    const opens = /^[^#]*:\s*(#.*)?$/.test(before);
    const indent = /^ */.exec(before)[0] + (opens ? (/^ *- /.test(before) ? "    " : "  ") : "");
    const start = before.trim() ? from : line.from;
    const anchor = start + 1 + indent.length;
    this.view.dispatch({ changes: { from: start, to, insert: `\n${indent}` }, selection: { anchor }, scrollIntoView: true, userEvent: "input" });
    this.guess = { start: start + 1, end: anchor, spaces: 0 };
    return true;
  }

  // That indent is only a guess. Spaces that are typed take its place, and a new section goes to the margin.
  overIndent(from, to, text) {
    const { guess, view } = this;
    const line = view.state.doc.lineAt(from);
    if (!guess || guess.start !== line.from || from !== to) return false;
    const put = (end, insert, anchor) => {
      view.dispatch({ changes: { from: line.from, to: end, insert }, selection: { anchor }, userEvent: "input.type" });
      return true;
    };
    if (text === " " && from === guess.end && line.text.trim() === "") {
      guess.end = line.from + ++guess.spaces;
      return put(from, " ".repeat(guess.spaces), guess.end);
    }
    const key = /^ +(\w+)$/.exec(line.text)?.[1];
    const isNew = key && !new RegExp(`^${key}\\s*:`, "m").test(view.state.doc.toString());
    if (text === ":" && !guess.spaces && from === line.to && isNew && this.isSection(key, line.number)) {
      return put(from, `${key}:`, line.from + key.length + 1);
    }
    return false;
  }

  isSection(key, number) {
    const isKeyHere = Object.hasOwn(this.keys[this.sectionAt(number)] ?? {}, key);
    const isDeep = /^ {3}/.test(this.view.state.doc.line(number).text);
    // Under parameters, time is a key of a table, but only further in.
    return Object.hasOwn(this.keys[""], key) && !Object.hasOwn(this.names, key) && !(isKeyHere && (isDeep || key !== "time"));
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
  if (x == null || Number.isNaN(x)) return "–";
  const rounded = Number(x.toPrecision(6));
  return x === 0 || (Math.abs(x) >= 1e-3 && Math.abs(x) < 1e6) ? `${rounded}` : rounded.toExponential();
}

function compartNumbers(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let place = 0; place < text.length; place++) bytes[place] = text.charCodeAt(place);
  return Array.from(new Float64Array(bytes.buffer));
}

// A chart that is out of sight keeps its newest options, and draws them when it is scrolled to.
const compartSight = new IntersectionObserver((entries) => {
  for (const { target, isIntersecting } of entries) {
    target.isOutOfSight = !isIntersecting;
    if (isIntersecting) target.drawLatest();
  }
});
const compartSizes = new ResizeObserver((entries) => {
  for (const { target } of entries) if (target.offsetWidth) target.chart.resize({ width: "auto", height: "auto" });
});
const compartPlaces = new Set();

// Gives a box as many charts as are wanted, and frees those that have left the page.
async function compartFit(box, count) {
  const { echarts } = await import("nicegui-echart");
  while (box.children.length > count) box.lastChild.remove();
  for (const place of [...compartPlaces].filter((place) => !place.isConnected)) {
    for (const watcher of [compartSight, compartSizes]) watcher.unobserve(place);
    place.chart.dispose();
    compartPlaces.delete(place);
  }
  while (box.children.length < count) {
    const place = box.appendChild(Object.assign(document.createElement("div"), { className: "chart", role: "img" }));
    // Until it is in view, it may have no size of its own.
    place.chart = echarts.init(place, null, { width: 400, height: 250 });
    for (const watcher of [compartSight, compartSizes]) watcher.observe(place);
    compartPlaces.add(place);
  }
}

function compartDraw(id, charts) {
  compartWith(id, getHtmlElement, async (box) => {
    if (box.children.length !== charts.length) await compartFit(box, charts.length);
    for (const [number, place] of [...box.children].entries()) {
      place.drawLatest = () => {
        place.drawLatest = () => {};
        compartDrawOne(place.chart, charts[number]);
      };
      if (!place.isOutOfSight) place.drawLatest();
    }
    document.dispatchEvent(new Event("compart-drawn"));
  });
}

function compartDrawOne(chart, { tables, ...options }) {
  const dataset = tables.map((rows) => ({ source: rows.map(compartNumbers), sourceHeader: false }));
  const look = JSON.stringify(options);
  if (look === chart.look) return chart.setOption({ dataset });
  chart.look = look;
  options.tooltip.valueFormatter = compartNumber;
  options.yAxis.axisLabel = { formatter: compartNumber };
  options.xAxis.axisLabel = { hideOverlap: true, textMargin: [0, 6] };
  options.xAxis.axisPointer = { label: { formatter: ({ value }) => `t = ${compartNumber(value)}` } };
  chart.getDom().ariaLabel = `${options.title.text} Curves of ${options.legend.data.join(", ")}`;
  chart.setOption({ ...options, dataset }, { replaceMerge: ["series", "dataset", "yAxis"] });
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
  if (!zone) {
    Quasar.Notify.create({ message: "Drop a table under Ask, at Fit or Forecast, and a paper on the start page." });
    return;
  }
  const input = zone.querySelector("input[type=file]");
  input.files = event.dataTransfer.files;
  input.dispatchEvent(new Event("change"));
});
