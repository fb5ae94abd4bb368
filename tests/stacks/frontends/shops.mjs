// One small shop, in React and in Vue. Both mark the body once they have hydrated.
import { createElement, useEffect, useState } from "react";
import { h, onMounted, ref } from "vue";

function shop(element, count, add, page, open) {
  const go = (path) => () => {
    history.pushState(null, "", path);
    open(path);
  };
  return element("main", null, [
    element("h1", { key: 1, title: "Plain" }, [page === "/" ? "Original" : "Other page"]),
    element("aside", { key: 2 }, ["Sale"]),
    element("p", { key: 3, id: "bag" }, [count ? `${count} in the bag` : "Empty bag"]),
    element("div", { key: 4, id: "actions" }, [element("button", { key: 1, id: "add", onClick: add }, ["Add"])]),
    element("button", { key: 5, id: "move", onClick: go(page === "/" ? "/other" : "/") }, ["Move"]),
  ]);
}

const ready = () => void (document.body.dataset.ready = "");

export function ReactShop() {
  const [[count, setCount], [page, setPage]] = [useState(0), useState("/")];
  useEffect(ready, []);
  const element = (tag, props, children) => createElement(tag, props, ...children);
  return shop(element, count, () => setCount(count + 1), page, setPage);
}

export const VueShop = {
  setup() {
    const [count, page] = [ref(0), ref("/")];
    onMounted(ready);
    const element = (tag, props, children) => h(tag, props, typeof children[0] === "string" ? children[0] : children);
    return () =>
      shop(
        element,
        count.value,
        () => count.value++,
        page.value,
        (path) => (page.value = path),
      );
  },
};
