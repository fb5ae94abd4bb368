// What the editor's script and its server exchange. Only the type checker reads this.
export type Rule = { select?: string; text?: string; html?: string; attribute?: string; [option: string]: unknown };
export type Change = { rule: Rule; element?: number | null; isContent?: boolean; isFresh?: boolean };
export type Variant = {
  key: string;
  name: string;
  isControl?: boolean;
  changes: Change[];
  profileVersion?: number | null;
  otherPage?: string | null;
};
export type Draft = {
  id: number | null;
  version: number | null;
  name: string;
  route: string[];
  goalClick: string | null;
  goalElement: number | null;
  goalRoute: string[];
  variants: Variant[];
};
export type Stored = {
  draft: Draft;
  status: string;
  canSave: boolean;
  canStart: boolean;
  isDeclared?: boolean;
  isPromoted?: boolean;
  hasStarted?: boolean;
  goalEvent?: string | null;
  previews: Record<string, string>;
};
export type Found = "one" | "none" | "many" | "another";
export type Described = { elsewhere: Found[]; tag: string | null; text: string };
export type Checked = Described & { change: Change; elements: number[] };
export type Preview = {
  html: string;
  draft: Draft;
  changes: Checked[];
  goal: (Described & { selector: string; elements: number[][] }) | null;
  rivals: { name: string; elements: number[] }[];
  onRoute: string[];
};
export type Page = {
  url: URL;
  path: string;
  sent: { body: string; contentType: string };
  policies: string[];
  forbidsChanges: boolean;
};
export type Setup = {
  state: Stored;
  path: string;
  variant: string | null;
  base: string;
  pagesUrl: string;
  root: string;
  eventsPath: string;
  maxBytes: number;
  maxOtherPages: number;
  header: string;
  cookie: string;
  token: string;
  nonce: string;
};
