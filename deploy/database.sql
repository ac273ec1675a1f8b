-- Run as a superuser. Then give the role a password.
CREATE ROLE shardlyn LOGIN;

-- As the database's owner, the role may create its tables.
CREATE DATABASE shardlyn OWNER shardlyn ENCODING 'UTF8' TEMPLATE template0;
REVOKE ALL ON DATABASE shardlyn FROM PUBLIC;
