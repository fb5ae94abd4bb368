"""What a user agent says about itself."""

import re
from functools import lru_cache

_MAX_LENGTH = 512

# Only clients that declare themselves. HTTP libraries and headless browsers may be acting for a person.
_CRAWLER = re.compile(
    r"(?<!cu)bot(?![a-z])|crawl|spider|slurp|scraper|archiver|\+https?://|"
    r"facebookexternalhit|meta-external|whatsapp/|embedly|skypeuripreview|bingpreview|"
    r"mediapartners-google|feedfetcher|apis-google|googleother|google-(inspectiontool|read-aloud|site-verif)|"
    r"chatgpt-user|claude-user|perplexity-user|lighthouse|pagespeed|gtmetrix|"
    r"pingdom|uptime|statuscake|site24x7|monitor|synthetic|newrelicpinger|checkly|nagios|check_http|zabbix|"
    r"health-?check|kube-probe|googlehc|blackbox.exporter|prometheus"
)
_TABLET = re.compile(r"ipad|tablet|kindle|silk/|android(?!.*mobi)")
_MOBILE = re.compile(r"mobi|iphone|ipod|windows phone")


def is_crawler(user_agent: str) -> bool:
    return _is_crawler(user_agent[:_MAX_LENGTH])


@lru_cache(maxsize=2048)
def _is_crawler(user_agent: str) -> bool:
    return _CRAWLER.search(user_agent.lower()) is not None


def device(user_agent: str) -> str:
    words = user_agent[:_MAX_LENGTH].lower()
    return "tablet" if _TABLET.search(words) else "mobile" if _MOBILE.search(words) else "desktop"
