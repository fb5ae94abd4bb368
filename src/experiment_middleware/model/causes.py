"""Why an experiment counts nothing, or counts wrongly: each cause and its fix, worded once.

The doctor, the experiment's page, `results` and the API all show these. `code` is part of the API.
"""

from typing import NamedTuple


class Problem(NamedTuple):
    code: str
    title: str
    cause: str
    fix: str


class Cause(NamedTuple):
    code: str
    title: str
    cause: str
    fix: str

    def told(self, *, instead: str = "", **facts: object) -> Problem:
        """`instead` is a value that would work, which goes before the general fix."""
        fix = (f"Did you mean `{instead}`? " if instead else "") + self.fix.format(**facts)
        return Problem(self.code, self.title, self.cause.format(**facts), fix)


# `setting` is "route" or "goal_route".
NOT_REQUESTED = Cause(
    "route-not-requested",
    "Nobody has asked for the page",
    "No request for `{route}` has reached the middleware.",
    "Open the page. If this stays, check the spelling of `route`, that the app uses this store, and that no cache or "
    "web server answers in its place. `experiment-middleware doctor URL` tells which.",
)
NOT_ASKED_IN_CODE = Cause(
    "never-asked",
    "Nothing asks for a variant",
    "The experiment has no `route`, and nobody has been given a variant by code or by the API.",
    'Set `route` to the page to change, or call `variant("{key}")` where the variants differ.',
)
NEAR_PATH = Cause(
    "near-path",
    "A path is nearly right",
    '`{setting} = "{route}"` counts nobody: links, forms or redirects lead to `{near}`.',
    'Write `{setting} = "{near}"`. Paths are matched exactly, without the prefix that the app is served under.',
)
WRONG_METHOD = Cause(
    "wrong-method",
    "The route is asked for with another method",
    "`{route}` is asked for with {method}, and the experiment is only on {methods}.",
    'Add "{method}" to `methods`.',
)
REDIRECTS = Cause(
    "redirects",
    "The page redirects",
    "`{route}` answers with a redirect{target}, and only a page counts.",
    "Set `{setting}` to the path where visitors end up.",
)
FORM_SHOWN_AGAIN = Cause(
    "form-shown-again",
    "Every answer leads back to the form",
    "`{route}` is answered with {status} and the same form, which is taken to mean that it had errors.",
    'If that is what success looks like, and errors get another status, write `{setting} = "{route} {status}"`. '
    "Otherwise call `track()` where the form is accepted.",
)
NEEDS_SIGN_IN = Cause(
    "needs-sign-in",
    "The page turns visitors away",
    "`{route}` refuses the request, or sends it to sign in.",
    "Only visitors who get the page count. Open it signed in, or give the doctor a session with "
    '`--header "Cookie: ..."`.',
)
NOT_FOUND = Cause(
    "not-found",
    "The page does not exist",
    "`{route}` answers 404.",
    "Set `{setting}` to a path that the site serves, without the prefix that the app is served under.",
)
FAILS = Cause(
    "page-fails",
    "The page answers with an error",
    "`{route}` answers {status}, and only a success counts.",
    "Mend the page, or set `{setting}` to another. The app's log has the error.",
)
NOT_A_PAGE = Cause(
    "not-a-page",
    "The route gives no page",
    "`{route}` answers with neither HTML nor JSON, or as a download.",
    "Have the view send `Content-Type: text/html` or `application/json`, or call `variant()` in it.",
)

NO_MATCH = Cause(
    "no-match",
    "A selector matches nothing",
    "`{selector}` matches nothing in what `{route}` sends, so visitors see the original there.",
    "Select what is in the response itself, as View Source shows it; what scripts add later cannot be rewritten. "
    "`select` is for HTML, and `field` for JSON.",
)
NO_CHANGE = Cause(
    "no-change",
    "A variant changes nothing",
    "Variant `{variant}` gives the same page as the control.",
    "Give it a `profile`, or a `content` that differs from the page's, with `select` or `field` to say where it goes.",
)
NOT_REWRITTEN = Cause(
    "not-rewritten",
    "A variant cannot be applied",
    "Visitors of `{variant}` get the original, as {why}.",
    "{remedy}",
)
SKIP_REASONS = {
    "encoded": (
        "the app compresses the page in a way that cannot be read",
        "Compress outside the middleware, or with gzip.",
    ),
    "no-transform": ("the page has `Cache-Control: no-transform`", "Take `no-transform` off this page."),
    "too-large": (
        "the page is over `max_body_size`, or nested too deeply",
        "Raise `max_body_size`, or call `variant()` in the view.",
    ),
    "error": ("a rule fails on the page", "The app's log has the error."),
    "unknown-profile": ("its profile is gone", "Put the profile back, or install the plugin that has it."),
    "pending": (
        "a text of its `ai` rules is not ready, not approved, or was rejected",
        "Run `experiment-middleware warm URL`, and see `experiment-middleware rewrites list`.",
    ),
}
REWRITE_UNDONE = Cause(
    "rewrite-undone",
    "The browser undoes a rewrite",
    "A script puts the original back after variant `{variant}` has loaded, as React and Vue do when they hydrate, "
    "and changing it again would break the app. Its visitors see the control.",
    "Select an element that holds only text, or call `variant()` in the view and hand the content to the component.",
)

TARGET_FAILS = Cause(
    "target-fails",
    "A variant's page does not work",
    "Variant `{variant}` leads to `{target}`, which answers {status}. Its visitors count all the same.",
    "Name a page that the app serves, with the final slash as it has it and without its prefix. For an error, see the "
    "app's log.",
)
TARGET_LOOPS = Cause(
    "target-loops",
    "A variant's page leads back",
    "From `{route}`, a `path` or `redirect` leads back to where it started, or to the middleware's own routes.",
    "Choose a page that no experiment and no redirect of the app leads back from. Where experiments alone make the "
    "loop, everyone gets the original meanwhile, and nobody is counted.",
)
PAGE_TAKEN = Cause(
    "page-taken",
    "Another experiment has the page",
    "`{other}` also serves other pages for `{route}`, and takes every visitor first.",
    "End it, or give the two slices of one `layer`.",
)

NO_GOAL_ELEMENT = Cause(
    "no-goal-element",
    "There is nothing to click",
    '`goal_click = "{selector}"` matches nothing in what `{route}` sends.',
    "Set `goal_click` to an element of the experiment's own page. One that a script adds later is fine.",
)
CLICK_ON_JSON = Cause(
    "click-on-json",
    "A click goal needs a page",
    "`{route}` answers with JSON, which cannot carry the tracker, so nothing watches `{selector}` for clicks.",
    'In place of `goal_click`, mark the element with `data-cachely-track="{goal}"`, and have the front end\'s '
    "tracker call `autoTrack()`, as the Nuxt module does.",
)
GOAL_ELSEWHERE = Cause(
    "goal-elsewhere",
    "The goal's page does not pass through the middleware",
    "`{route}` is fetched as JSON by a front end on another server, and `{goal_route}` has never been served here.",
    'If that front end serves it, call `track("{goal}")` there, in place of `goal_route`.',
)
OTHER_EVENT = Cause(
    "other-event",
    "Events arrive under another name",
    "The goal `{goal}` has never been reached, while `{event}` is being tracked.",
    'Write `goal = "{event}"`, or track `{goal}`. Names are compared exactly.',
)
TRACKER_BLOCKED = Cause(
    "tracker-blocked",
    "The page's Content-Security-Policy blocks the tracker",
    "`{directive}` on `{route}` does not let the tracker {action}, so clicks and prefetched pages are not counted.",
    "Add {source} to that directive.",
)

COOKIE_LOST = Cause(
    "cookie-lost",
    "The cookie does not come back",
    "Browsers return without the cookie{why}. Each view is a new visitor, who cannot convert on another page.",
    "Let `Cookie` and `Set-Cookie` through every proxy and CDN, check that `cookie_domain` covers the site, and give "
    "all workers the same `secret`.",
)
ONE_USER = Cause(
    "one-user",
    "Different visitors have one user id",
    "The `user_id` function gives the same id for many browsers, so they count as one visitor.",
    "Have it return None for anyone who is not signed in.",
)
ONE_ADDRESS = Cause(
    "one-address",
    "All visitors have one address",
    "The app sees {seen} in place of the visitor's. Clients without the cookie count as one visitor, and all share "
    "one rate limit.",
    'Have the proxy send `{header}`, and set `client_ip_header="{header}"`.',
)
ONE_VISITOR = Cause(
    "one-visitor",
    "Every view is one visitor's",
    "All requests have had the same address and user agent, and no cookie, so they count as one visitor.",
    "Behind a proxy, have it send `x-forwarded-for`, and set `client_ip_header`. A script that stands for many "
    "visitors needs a user agent for each.",
)
NOT_TARGETED = Cause(
    "not-targeted",
    "Targeting lets nobody in",
    "Everyone so far has failed the condition on `{name}`.",
    "Check its value in `targeting` against what visitors have, or widen it.",
)
NO_ATTRIBUTE = Cause(
    "no-attribute",
    "Targeting asks for an attribute that nobody has",
    "No visitor has had a value for `{name}`, and a missing attribute fails its condition.",
    "Return `{name}` from the `attributes` function. Only `device`, `language` and `query` are built in.",
)
NO_VALUES = Cause(
    "no-values",
    "A segment or the covariate has no values",
    "No visitor has had a value for `{name}`, so it tells nobody apart.",
    "Return `{name}` from the `attributes` function, or give it to `variant()` or as an assignment's `context`. Only "
    "`device`, `language` and `query` are built in, and only in a request.",
)
NO_CONSENT = Cause(
    "no-consent",
    "Nobody has consented",
    "The `consent` function has been false for every visitor, so none is counted.",
    "Check that it reads what your consent banner really stores.",
)
CALLBACK_FAILS = Cause(
    "callback-fails",
    "One of the app's functions fails",
    "The `user_id`, `consent` or `attributes` function has raised for every visitor, so none is counted.",
    "The app's log has the error. The function runs outside the view, and is given a request of its own.",
)

# Only the doctor sees these.
UNREACHABLE = Cause(
    "unreachable",
    "The site does not answer",
    "`{url}` gives no answer: {error}.",
    "Start the app, and give its address as a browser has it, with the scheme and the port. For a certificate of "
    "your own, set `SSL_CERT_FILE`.",
)
MOVED = Cause(
    "moved",
    "The site is at another address",
    "`{url}` redirects to `{target}`, and the doctor asks only the site that it is given.",
    "If that is your site, run the doctor with that address.",
)
NO_MIDDLEWARE = Cause(
    "no-middleware",
    "The middleware does not answer",
    "`{url}` answers {status}, without a sign of the middleware.",
    "Wrap the app that the server really runs (in Django, add it to `MIDDLEWARE`), and restart it. Give the URL with "
    "the app's prefix, and with `--header` whatever a login in front of it needs.",
)
PAGES_BYPASS = Cause(
    "pages-bypass",
    "Pages do not pass through the middleware",
    "The middleware serves its own routes, but takes no part in `{url}`.",
    "Check that no cache, web server or outer middleware answers first or drops the query, that the `tenant` "
    "function names a tenant for this host, and that the site runs the same version as this command.",
)
STORE_DOWN = Cause(
    "store-down",
    "The site cannot use its store",
    "The middleware answers, but has no store to read experiments from or to write counts to.",
    "Check the app's `database` setting. Its log has the error.",
)
OTHER_STORE = Cause(
    "other-store",
    "The site uses another store",
    "The site's experiments and counts are not those that this command reads{why}.",
    "Give `--database` the app's own URL. A relative SQLite path starts from the folder that each was started in.",
)
OTHER_TENANT = Cause(
    "other-tenant",
    "The site is another tenant's",
    "The site serves tenant `{theirs}`, and this command reads `{ours}`.",
    "Give `--tenant {theirs}`.",
)
NOTHING_RUNS = Cause(
    "nothing-runs",
    "No experiment is running",
    "The store has {found}.",
    "Start one with `experiment-middleware start KEY`, or add one to the TOML file and restart the app.",
)
NO_SAMPLE = Cause(
    "no-sample",
    "There is no page to try",
    "`{route}` has a wildcard, and no link on the first page matches it.",
    "Name one of its pages with `--path`.",
)
NEEDS_QUERY = Cause(
    "needs-query",
    "The API refuses the doctor's request",
    "`{route}` answers {status}, as an API does when a parameter is missing or wrong.",
    "Give a query that works, as in `--path '{route}?name=value'`. Prismic's needs a `ref` from `/api/v2`.",
)
UNSAFE_ONLY = Cause(
    "not-checked",
    "The route cannot be tried",
    "`{route}` is only on {methods}, which the doctor never sends.",
    "Use it yourself, and then see `experiment-middleware results`.",
)
TARGET_ELSEWHERE = Cause(
    "target-elsewhere",
    "A variant's page is on another site",
    "Variant `{variant}` redirects to `{target}`, and the doctor asks only the site that it is given.",
    "Open it yourself. Clicks and errors there count only if this app serves it, and `cookie_domain` covers it.",
)
STRAY_SAMPLE = Cause(
    "stray-sample",
    "A sample is on no route",
    "`--path {path}` matches no running experiment's `route` or `goal_route`.",
    "Correct the one that is wrong. `*` stays within a segment, and `**` crosses them.",
)
CACHED = Cause(
    "cached",
    "A cache serves one copy to everyone",
    "`{route}` comes from a cache or a web server in front of the middleware, so all get one copy and nobody is "
    "counted.",
    "Have the cache obey `Cache-Control: private` (in nginx, take it out of `proxy_ignore_headers`), or leave this "
    "path out of it. Then purge it.",
)
NOT_ROUTED = Cause(
    "not-routed",
    "Browsers cannot reach the middleware",
    "`{address}`, which the page names for {purpose}, answers {status} from something else. Clicks and prefetched "
    "pages are not counted.",
    "Have the proxy pass that path to the app. If the app is under a prefix, tell it so, with `SCRIPT_NAME` or "
    "`root_path`.",
)
NO_TRACKER = Cause(
    "no-tracker",
    "The page has no tracker",
    "`goal_click` needs the tracker, and `{route}` comes without it.",
    "Turn `inject_tracker` on, and set `route` to a whole HTML page that does not have `no-transform`.",
)
