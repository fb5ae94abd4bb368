<script setup lang="ts">
const experiments = useCachelyExperiments();
const order = () => experiments.track("order", { size: "large" }, { experiment: "homepage_copy" });
</script>

<template>
  <main>
    <h1>Thank you</h1>
    <button type="button" @click="order">Order a bag</button>
    <p><NuxtLink to="/">Home</NuxtLink></p>
  </main>
</template>
