import type { FastifySwaggerUiOptions } from '@fastify/swagger-ui';

const DOT = '<circle cx="16" cy="16" r="11" fill="#2fb67c"/>';
const svg = (width: number, content: string) =>
  Buffer.from(`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} 32">${content}</svg>`);

/** The page shows a reply only once it has ended, and a feed never does. This runs in the browser. */
function withoutFollowing<Request extends { url?: string }>(request: Request): Request {
  const url = new URL(request.url ?? '', (globalThis as unknown as { location: URL }).location.href);
  if (!url.pathname.includes('/v1/') || !/\/(changes|collect)$/.test(url.pathname)) return request;
  url.searchParams.set('follow', 'false');
  if (url.pathname.endsWith('/collect'))
    for (const name of ['follow', 'every', 'format']) url.searchParams.delete(name);
  return Object.assign(request, { url: url.href });
}

type Shown = { readonly contentType?: string };
type Swagger = { readonly React: { createElement(component: unknown, props: Shown): unknown } };

/** The page takes NDJSON for one JSON document, and says that it cannot parse it. This runs in the browser too. */
function linesAsText() {
  const responseBody =
    (Original: unknown, { React }: Swagger) =>
    (props: Shown) =>
      React.createElement(
        Original,
        props.contentType?.includes('ndjson') ? { ...props, contentType: 'text/plain' } : props,
      );
  return { wrapComponents: { responseBody } };
}

export const DOCS_PAGE: FastifySwaggerUiOptions = {
  routePrefix: '/docs',
  logo: {
    type: 'image/svg+xml',
    content: svg(
      170,
      `${DOT}<text x="36" y="23" font-family="sans-serif" font-size="21" fill="#fff">roomstream</text>`,
    ),
  },
  theme: {
    title: 'roomstream',
    favicon: [
      { filename: 'icon.svg', rel: 'icon', sizes: 'any', type: 'image/svg+xml', content: svg(32, DOT) },
    ],
  },
  uiConfig: { requestInterceptor: withoutFollowing, plugins: [linesAsText] },
};
