// Shows the addresses that `widgets/place_field.py` suggests, as a combobox in ARIA's sense.
// The list is kept here, as a change from the server to a field would undo the latest keys.
window.evrpSuggestions = (() => {
  class Suggestions {
    constructor(id) {
      this.id = id;
      this.input = getHtmlElement(id).querySelector("input");
      this.list = Object.assign(document.createElement("ul"), { id: `suggestions-${id}`, className: "suggestions" });
      Object.assign(this.list, { role: "listbox", ariaLabel: "Suggested addresses" });
      Object.assign(this.input, { role: "combobox", ariaAutoComplete: "list" });
      this.input.removeAttribute("list");
      this.input.setAttribute("aria-controls", this.list.id);
      getHtmlElement(id).append(this.list);
      getHtmlElement(id).addEventListener("keydown", (event) => this.onKey(event), { capture: true });
      this.input.addEventListener("blur", () => this.show([]));
      this.list.addEventListener("mousedown", (event) => {
        event.preventDefault();
        if (event.target.role === "option") this.pick(event.target);
      });
    }

    show(addresses) {
      const options = (document.activeElement === this.input ? addresses : []).map((textContent, number) =>
        Object.assign(document.createElement("li"), { textContent, role: "option", id: `${this.list.id}-${number}` }));
      this.list.replaceChildren(...options);
      this.list.hidden = !options.length;
      this.input.ariaExpanded = String(!this.list.hidden);
      this.activate(options.find((option) => option.textContent === this.active?.textContent));
    }

    activate(option) {
      this.active = option;
      for (const other of this.list.children) other.ariaSelected = String(other === option);
      if (option) this.input.setAttribute("aria-activedescendant", option.id);
      else this.input.removeAttribute("aria-activedescendant");
    }

    onKey(event) {
      if (this.list.hidden) return;
      const { list, active } = this, act = {
        ArrowDown: () => this.activate(active?.nextSibling ?? list.firstChild),
        ArrowUp: () => this.activate(active?.previousSibling ?? list.lastChild),
        Escape: () => this.show([]),
        Enter: active && (() => this.pick(active)),
      }[event.key];
      if (!act) return event.key === "Enter" && this.show([]);
      event.preventDefault();
      event.stopPropagation();
      act();
    }

    // Leaving the field has the address looked up.
    pick(option) {
      this.input.value = option.textContent;
      this.input.dispatchEvent(new Event("input"));
      this.show([]);
      setTimeout(() => evrpPage.focusAfter(this.id));
    }
  }

  return {
    show(id, addresses) {
      const box = getHtmlElement(id);
      if (box) (box.suggestions ??= new Suggestions(id)).show(addresses);
    },
  };
})();
