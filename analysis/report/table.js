// A sortable table that makes elements only for the rows in sight.

const ROW_HEIGHT = 28;
const ROWS_MADE = 30;

// A column has a `title`, gives an item's `text`, and may have a `key` to sort by and a `style`.
class Table {
  constructor(container, columns, classOf, onPick) {
    Object.assign(this, { container, columns, classOf, onPick, items: [] });
    this.headers = columns.map((column) =>
      element(
        "button",
        { class: column.style === "number" ? "number" : "", role: "columnheader", click: () => this.sortBy(column) },
        column.title,
      ),
    );
    this.body = element("div", { class: "body", role: "rowgroup" });
    container.append(element("div", { class: "row head", role: "row" }, ...this.headers), this.body);
    container.addEventListener("scroll", () => this.draw());
  }

  sortBy(column) {
    this.order = { column, sign: this.order?.column === column ? -this.order.sign : 1 };
    for (const header of this.headers) header.removeAttribute("aria-sort");
    this.headers[this.columns.indexOf(column)].setAttribute(
      "aria-sort",
      this.order.sign > 0 ? "ascending" : "descending",
    );
    this.show(this.items);
  }

  show(items) {
    this.items = items;
    if (this.order) {
      const { column, sign } = this.order;
      const keyed = items.map((item) => [(column.key ?? column.text)(item), item]);
      this.items = keyed.sort(([one], [other]) => sign * ((one > other) - (one < other))).map(([, item]) => item);
    }
    this.body.style.height = `${items.length * ROW_HEIGHT}px`;
    this.container.scrollTop = 0;
    this.draw();
  }

  reveal(item) {
    const top = this.items.indexOf(item) * ROW_HEIGHT;
    const { scrollTop, clientHeight } = this.container;
    if (top >= 0 && (top < scrollTop || top > scrollTop + clientHeight - 2 * ROW_HEIGHT)) {
      this.container.scrollTop = top - Math.floor(clientHeight / ROW_HEIGHT / 2 - 1) * ROW_HEIGHT;
    }
    this.draw();
  }

  draw() {
    const first = Math.max(Math.floor(this.container.scrollTop / ROW_HEIGHT) - 5, 0);
    this.body.style.paddingTop = `${first * ROW_HEIGHT}px`;
    this.body.replaceChildren(...this.items.slice(first, first + ROWS_MADE).map((item) => this.row(item)));
  }

  row(item) {
    const cells = this.columns.map(({ text, style = "" }) =>
      element("span", { class: style, role: "cell", title: text(item) }, text(item)),
    );
    // A drag that selects text is for copying it.
    const click = () => getSelection().isCollapsed && this.onPick(item);
    return element("div", { class: `row ${this.classOf(item)}`, role: "row", click }, ...cells);
  }
}
