// The token stays in this tab's storage, and is never part of an address.
import { button, element } from './dom.js';

const KEY = 'kalmand-token';

/** @returns {Record<string, string>} */
export function headers() {
  const token = sessionStorage.getItem(KEY);
  return token ? { Authorization: `Bearer ${token}` } : {};
}

/** @param {string} token Empty to sign out. */
function use(token) {
  sessionStorage.setItem(KEY, token);
  location.reload();
}

export function offerSignOut() {
  if (sessionStorage.getItem(KEY)) document.querySelector('header')?.append(button('Sign out', () => use('')));
}

export function askForToken() {
  if (document.querySelector('#token')) return;
  const input = element('input');
  Object.assign(input, { id: 'token', type: 'password', required: true, pattern: ' *[!-~]+ *', placeholder: 'Token', ariaLabel: 'Token' });
  const form = element('form', 'card empty stack', element('h1', '', 'This server needs a token'),
    element('p', 'faint', sessionStorage.getItem(KEY) ? 'It does not know the one that was given.' : 'One with the role read is enough.'),
    input, element('button', '', 'Sign in'));
  form.addEventListener('submit', (event) => {
    event.preventDefault();
    use(input.value.trim());
  });
  document.querySelector('main')?.replaceChildren(form);
  document.getElementById('link')?.remove();
  input.focus();
}
