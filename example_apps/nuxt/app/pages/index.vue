<script setup lang="ts">
import { asHTML } from "@prismicio/client";

const client = useCachelyPrismicClient();
const { data: home } = await useAsyncData("home", () => client.getSingle("home"));
</script>

<template>
  <main v-if="home">
    <h1>{{ home.data.title }}</h1>
    <div v-html="asHTML(home.data.intro)" />
    <NuxtLink to="/thanks" class="cta" data-cachely-track="signup" data-cachely-experiment="homepage_copy">
      {{ home.data.cta }}
    </NuxtLink>
  </main>
</template>
