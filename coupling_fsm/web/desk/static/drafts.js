// Keeps what is typed into a form, for when the page comes back, and refuses a text that is too long.

const fields = [...document.querySelectorAll("main :is(textarea, select, input:not([type]))")];
const formId = document.querySelector("[name=form_id]")?.value; // It is new for each action.
const isAReturn = formId || performance.getEntriesByType("navigation")[0]?.type !== "navigate";
const keyOf = (field) => `${formId ?? location.pathname + location.search} ${field.name}`;

function checkLength(field) {
  const [length, longest] = [[...field.value].length, Number(field.dataset.longest) || Infinity];
  const problem = `This has ${length} characters, and the limit is ${longest}. Shorten it.`;
  field.setCustomValidity(length > longest ? problem : "");
}

for (const field of fields) {
  if (!isAReturn) sessionStorage.removeItem(keyOf(field));
  field.value = sessionStorage.getItem(keyOf(field)) ?? field.value;
  checkLength(field);
  field.addEventListener("input", () => {
    checkLength(field);
    sessionStorage.setItem(keyOf(field), field.value);
  });
}

document.querySelector("[action='/logout']").addEventListener("submit", () => sessionStorage.clear());
