"""Groups and logins from LDAP and Active Directory. `link` alone imports ldap3."""
