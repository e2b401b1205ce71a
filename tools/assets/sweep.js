document.addEventListener('change', event => {
  document.body.dataset.show = event.target.value;
});

const tip = document.body.appendChild(document.createElement('div'));
tip.className = 'tip';
tip.hidden = true;
let shown = null;

function show(point, box) {
  shown?.classList.remove('near');
  shown = point;
  tip.hidden = !point;
  if (!point) return;
  point.classList.add('near');
  tip.replaceChildren(...point.dataset.tip.split(' | ').map(line =>
    Object.assign(document.createElement('div'), {textContent: line})));
  tip.style.left = 0;
  const room = document.documentElement.clientWidth - tip.offsetWidth - 8;
  const above = box.top - tip.offsetHeight - 12;
  tip.style.left = Math.max(8, Math.min(box.left - tip.offsetWidth / 2, room)) + 'px';
  tip.style.top = (above > 8 ? above : box.bottom + 12) + 'px';
}

// A finger is wider than a marker, so the nearest one answers.
function showNearest(event) {
  let nearest = null, nearestBox = null, least = 32;
  for (const point of event.target.closest('.plot')?.querySelectorAll('.point') ?? []) {
    const box = point.querySelector('path').getBoundingClientRect();
    const distance = Math.hypot(box.x + box.width / 2 - event.clientX,
                                box.y + box.height / 2 - event.clientY);
    if (box.width > 0 && distance < least)
      [nearest, nearestBox, least] = [point, box, distance];
  }
  if (nearest !== shown) show(nearest, nearestBox);
}

for (const title of document.querySelectorAll('.point title')) {
  title.closest('.point').dataset.tip = title.textContent;
  title.remove();
}
document.addEventListener('pointermove', showNearest);
document.addEventListener('pointerdown', showNearest);
document.addEventListener('scroll', () => show(null));
