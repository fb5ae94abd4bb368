<script setup lang="ts">
import { createClient } from "@prismicio/client";
import { createCachelyFetch } from "experiment-middleware-tracker/prismic";

const { way } = useRoute().params;
const experiments = useCachelyExperiments();
const fetch = createCachelyFetch(useRuntimeConfig().public.cachely);
const client = way === "untracked" ? createClient("coffee-shop", { fetch }) : useCachelyPrismicClient();

const { data: home, refresh } = await useAsyncData(`offer-${way}`, async () => {
  const routed = way === "routed" ? await $fetch("/api/home") : null;
  const direct = await client.getSingle("home");
  return { cta: direct.data.cta, intro: direct.data.intro[1].text, routed: routed?.cta };
});
if (way === "missing") throw createError({ statusCode: 404, fatal: true });
const side = way === "mismatched" && import.meta.server ? "server" : "";
</script>

<template>
  <main>
    <button class="cta" data-cachely-track="signup" data-cachely-experiment="homepage_copy">{{ home?.cta }}</button>
    <button id="intro" data-cachely-track="signup" data-cachely-experiment="intro_copy">{{ home?.intro }}</button>
    <button id="unnamed" data-cachely-track="signup" data-cachely-meta-place="foot"><b>Go</b></button>
    <button id="refresh" @click="refresh()">Refresh</button>
    <p id="routed">{{ home?.routed }}</p>
    <p id="variant">{{ experiments.getAssignment("homepage_copy")?.variantKey }}</p>
    <p>Side: {{ side }}</p>
  </main>
</template>
