const sections = [...document.querySelectorAll(".derivation")];
let current = sections[0];

function show(section, wanted) {
  const steps = [...section.querySelectorAll(".step")];
  const now = Math.max(0, Math.min(wanted, steps.length - 1));
  steps.forEach((step, k) => {
    step.hidden = k !== now;
    for (const part of section.querySelectorAll(`g[data-word="${step.dataset.word}"]`)) {
      part.style.visibility = k <= now ? "visible" : "hidden";
    }
  });
  section.querySelector("input").value = now;
  section.querySelector("output").textContent = `step ${now} of ${steps.length - 1}`;
}

function move(section, by) {
  current = section;
  show(section, Number(section.querySelector("input").value) + by);
}

for (const section of sections) {
  section.querySelector(".back").onclick = () => move(section, -1);
  section.querySelector(".next").onclick = () => move(section, 1);
  section.querySelector("input").oninput = () => move(section, 0);
  show(section, Number(location.hash.slice(1)) || 0); // page.html#7 opens at step 7
}

document.onkeydown = (event) => {
  const by = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  if (by && current && event.target.tagName !== "INPUT") move(current, by);
};
