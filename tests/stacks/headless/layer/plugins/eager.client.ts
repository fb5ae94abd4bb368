// A site that starts the tracker itself, and is slow to mount.
export default defineNuxtPlugin(async () => {
  if (location.pathname !== "/offer/eager") return;
  useCachelyExperiments().autoTrack();
  await new Promise((mount) => Object.assign(window, { mount }));
});
