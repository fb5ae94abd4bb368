import type { ClientConfig, CreateClient } from "@prismicio/client";
import type { FetchOptions } from "./headless.mjs";

export * from "./headless.mjs";

/** Options such as `accessToken` and `routes` go to Prismic's client. */
export interface PrismicClientOptions extends FetchOptions, Omit<ClientConfig, "fetch" | "documentAPIEndpoint"> {
  repositoryName: string;
}

/** A Prismic client that goes through the proxy at `host`. It has the document types that Slice Machine generated. */
export function createCachelyPrismicClient(options: PrismicClientOptions): ReturnType<CreateClient>;
