// The project around the working directory: its root, its packages and its Nuxt config.
import { existsSync } from "node:fs";
import { dirname, join, relative } from "node:path";

import { parseJson, readText } from "./files.mjs";

// In the order in which Nuxt's loader, c12, tries them.
const CONFIGS = ["nuxt.config", ".config/nuxt", ".config/nuxt.config"].flatMap((name) =>
  ["js", "ts", "mjs", "cjs", "mts", "cts"].map((extension) => `${name}.${extension}`),
);

/**
 * @param {string} folder
 * @returns {string[]} the folder and those above it
 */
function upFrom(folder) {
  return dirname(folder) === folder ? [folder] : [folder, ...upFrom(dirname(folder))];
}

/**
 * @param {string} folder
 * @param {string[]} names
 */
export function firstIn(folder, names) {
  return names.map((name) => join(folder, name)).find((path) => existsSync(path));
}

export class Project {
  /** @param {string} start */
  constructor(start) {
    this.root = upFrom(start).find((folder) => firstIn(folder, ["package.json", ...CONFIGS])) ?? start;
    this.configPath = firstIn(this.root, CONFIGS);
    const manifest = parseJson(readText(join(this.root, "package.json")));
    /** @type {Record<string, unknown>} */
    this.declared = { ...manifest?.devDependencies, ...manifest?.dependencies };
    this.isNuxt = Boolean(this.configPath || this.declared.nuxt);
  }

  /**
   * @param {string} name
   * @returns {string | undefined} the path of the installed package's package.json
   */
  installed(name) {
    return upFrom(this.root)
      .map((folder) => join(folder, "node_modules", name, "package.json"))
      .find((path) => existsSync(path));
  }

  /** @param {string} name */
  has(name) {
    return Boolean(this.declared[name] ?? this.installed(name));
  }

  /**
   * @param {string} name
   * @returns {{ major: number, minor: number } | undefined} the installed version, else the lowest that is declared
   */
  version(name) {
    const path = this.installed(name);
    const version = path ? parseJson(readText(path))?.version : this.declared[name];
    const [, major, minor = 0] = /^(?:npm:.+@)?[\s^~>=v]*(\d+)(?:\.(\d+))?/.exec(String(version)) ?? [];
    if (major) return { major: Number(major), minor: Number(minor) };
    return version === "latest" ? { major: Infinity, minor: 0 } : undefined;
  }

  /** @param {string} path */
  nameOf(path) {
    return relative(this.root, path).replaceAll("\\", "/");
  }
}
