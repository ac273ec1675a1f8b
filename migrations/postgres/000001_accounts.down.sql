DROP TABLE memberships;
DROP TABLE organizations;
DROP TABLE login_failures;
DROP TABLE sessions;
DROP TABLE users;
DROP TABLE server_state;
