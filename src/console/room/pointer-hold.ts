/** A pointer that has been still for this long is resting, and not aiming. */
const AIMING_MS = 1500;

/** Tells when a pointer is aiming at something in `element`, whose rows must then keep their places. */
export class PointerHold {
  active = false;
  #timer: number | undefined;

  constructor(element: HTMLElement, onRelease: () => void) {
    const release = () => {
      clearTimeout(this.#timer);
      this.active = false;
      onRelease();
    };
    const hold = ({ target }: PointerEvent) => {
      clearTimeout(this.#timer);
      this.active = true;
      // On a button it holds for as long as it stays.
      if (!(target as Element).closest('button')) this.#timer = window.setTimeout(release, AIMING_MS);
    };
    element.addEventListener('pointermove', hold);
    element.addEventListener('pointerdown', hold);
    element.addEventListener('pointerleave', release);
  }
}
