"""Commands for keys and tenants."""

import click

from ..api.inputs import NewKey
from ..api.views import KeyView, NewKeyView
from ..model.access import GRANTS
from .session import Session, print_table, with_session


@click.group()
def keys() -> None:
    """List, create and revoke API keys."""


@keys.command("list")
@with_session()
def list_keys(session: Session) -> None:
    """List the tenant's keys."""
    session.services.catalog.site(session.who.tenant)
    views = [KeyView.of(key) for key in session.services.access.keys(session.who)]
    rows = [
        (key.id, key.name, key.role, key.hint, key.created_at.date(), "yes" if key.revoked_at else "") for key in views
    ]
    session.answer(views, lambda: print_table(("Id", "Name", "Role", "Ends in", "Created", "Revoked"), rows))


@keys.command("create")
@click.argument("name")
@click.option("--role", type=click.Choice(list(GRANTS), case_sensitive=False), required=True)
@with_session(creates=True)
def create_key(session: Session, name: str, role: str) -> None:
    """Create a key, and print it this once."""
    new = NewKey.parse({"name": name, "role": role})
    key, token = session.services.access.create_key(session.who, new.name, new.role)
    session.answer(NewKeyView.of(key, key=token), token)


@keys.command()
@click.argument("id")
@with_session()
def revoke(session: Session, id: str) -> None:
    """Revoke a key, by its id."""
    view = KeyView.of(session.services.access.revoke_key(session.who, id))
    session.answer(view, f"Revoked {view.id}.")


@click.group()
def tenants() -> None:
    """List and create tenants."""


@tenants.command("list")
@with_session()
def list_tenants(session: Session) -> None:
    """List the tenants."""
    rows = [(slug, len(site.by_id)) for slug, site in session.services.catalog.snapshot.sites.items()]
    data = [{"slug": slug, "experiments": count} for slug, count in rows]
    session.answer(data, lambda: print_table(("Slug", "Experiments"), rows))


@tenants.command("create")
@click.argument("slug")
@with_session(creates=True)
def create_tenant(session: Session, slug: str) -> None:
    """Create a tenant."""
    session.services.access.create_tenant(slug, session.who.actor)
    session.answer({"slug": slug}, f"Created {slug}. Give it a key: keys create NAME --role admin --tenant {slug}")


COMMANDS = [keys, tenants]
