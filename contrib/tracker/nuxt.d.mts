import type { NuxtModule } from "nuxt/schema";
import type { ConsentCookie, ProxyOptions } from "./headless.mjs";

/** `cachely` in nuxt.config.ts, and `useRuntimeConfig().public.cachely`. */
export interface ModuleOptions extends ProxyOptions {
  /** Without consent, the visitor sees the original, gets no cookie and is not counted. */
  consent?: ConsentCookie;
  /** Lets subdomains share the visitor, as "example.com" does. */
  cookieDomain?: string;
  /** The header in which your load balancer gives the browser's address. */
  clientIpHeader?: string;
}

declare const module: NuxtModule<ModuleOptions>;
export default module;
